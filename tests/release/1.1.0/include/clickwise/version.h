/* Which release this is. The macros describe the headers, and the calls the library that was
 * loaded, which may be a later one. Whatever is marked "Since 1.1" is there from that number on. */
#ifndef CLICKWISE_VERSION_H
#define CLICKWISE_VERSION_H

#include <clickwise/status.h>

#define CW_VERSION_MAJOR 1
#define CW_VERSION_MINOR 1
#define CW_VERSION_PATCH 0

/* Numbers that rise from release to release: 10100 for 1.1.0. */
#define CW_VERSION_OF(major, minor, patch) (10000 * (major) + 100 * (minor) + (patch))
#define CW_VERSION_NUMBER CW_VERSION_OF(CW_VERSION_MAJOR, CW_VERSION_MINOR, CW_VERSION_PATCH)

#ifdef __cplusplus
extern "C" {
#endif

/* Such as "1.1.0". Since 1.1 */
CW_API const char *cw_version(void);
CW_API int cw_version_number(void);

#ifdef __cplusplus
}
#endif
#endif
