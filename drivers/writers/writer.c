#include "drivers/writers/writer.h"

#include "base/file.h"
#include "base/util.h"
#include "drivers/writers/drain.h"
#include "drivers/writers/encoder.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    FLUSH_AT = 1 << 18
};

struct cw_writer {
    const cw_encoder *encoder;
    cw_encoding encoding;
    char *name;
    cw_draft draft; /* closed once the file is in its place */
    int descriptor;
    int claim; /* holds the lock on the file that the draft is to replace, or is -1 */
    cw_drain drain;
    unsigned flags;
    bool regular;
    bool settled;  /* the header is the final one */
    bool owes_gap; /* which came before the first click, as did the loss */
    uint64_t owed_lost;
    bool dropped_delays;
    size_t header_size, record_size, used;
    uint64_t body_size, clicks; /* in the file */
    uint64_t buffered_clicks;
    uint8_t buffer[FLUSH_AT + CW_MAX_ENCODED];
};

static const cw_encoder *encoder_for(const char *path)
{
    const char *slash = strrchr(path, '/'), *dot = strrchr(slash ? slash : path, '.');
    if (!dot || strcasecmp(dot, ".csv") == 0 || strcasecmp(dot, ".txt") == 0)
        return &cw_encoder_text;
    if (strcasecmp(dot, ".npy") == 0)
        return &cw_encoder_npy;
    return strcasecmp(dot, ".ptu") == 0 ? &cw_encoder_ptu : NULL;
}

static cw_status refuse_busy(const char *path, cw_error *err)
{
    return CW_FAIL(err, CW_ERR_IO,
                   "%s: a run in progress is writing it; choose another name, or end that run",
                   path);
}

/* Whether this writer alone has the file that the path names now. A file system that has no locks
 * is given the benefit of the doubt. */
static bool lock(int descriptor, const char *path)
{
    struct stat held, named;
    if (flock(descriptor, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        return false;
    return fstat(descriptor, &held) == 0 && stat(path, &named) == 0 &&
           held.st_dev == named.st_dev && held.st_ino == named.st_ino;
}

/* Locks the regular file that stands at the path, if one does, and checks that it may go. */
static cw_status claim(cw_writer *w, const char *path, bool *occupied, cw_error *err)
{
    if (w->claim >= 0)
        close(w->claim);
    struct stat about;
    const bool found = stat(path, &about) == 0;
    w->regular = !found || S_ISREG(about.st_mode);
    /* NFS grants an exclusive lock only to a writer. */
    w->claim = found && w->regular ? open(path, O_WRONLY | O_CLOEXEC | O_NONBLOCK) : -1;
    if (w->claim < 0 && found && w->regular)
        w->claim = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (w->claim >= 0 && (!lock(w->claim, path) || fstat(w->claim, &about) != 0))
        return refuse_busy(path, err);
    *occupied = found && w->regular && about.st_size > 0;
    if (*occupied && !(w->flags & CW_WRITE_OVERWRITE))
        return CW_FAIL(err, CW_ERR_IO, "%s: it exists; choose another name, or give --overwrite",
                       path);
    return CW_OK;
}

static cw_status open_file(cw_writer *w, const char *path, cw_error *err)
{
    if (strcmp(path, "-") == 0) {
        w->descriptor = fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0);
        return w->descriptor < 0 ? CW_FILE_FAIL(err, w->name, "write") : CW_OK;
    }
    bool occupied;
    CW_TRY(claim(w, path, &occupied, err));
    if (w->flags & CW_WRITE_IN_PLACE && !occupied) {
        w->descriptor = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0666);
        /* The lock settles a race between two runs for one new name. */
        if (w->descriptor >= 0 && w->regular && w->claim < 0 &&
            (!lock(w->descriptor, path) || lseek(w->descriptor, 0, SEEK_END) != 0))
            return refuse_busy(path, err);
    } else {
        CW_TRY(cw_draft_open(&w->draft, path, err));
        w->descriptor = fcntl(fileno(w->draft.file), F_DUPFD_CLOEXEC, 0);
        if (w->descriptor >= 0 && w->regular)
            flock(w->descriptor, LOCK_EX | LOCK_NB); /* it keeps the lock as it is renamed */
    }
    return w->descriptor < 0 ? CW_FILE_FAIL(err, path, "write") : CW_OK;
}

/* Returns how much was written; errno says why if that is not all. */
static size_t write_all(int descriptor, const uint8_t *bytes, size_t size)
{
    size_t done = 0;
    while (done < size) {
        const ssize_t step = write(descriptor, bytes + done, size - done);
        if (step < 0 && errno != EINTR)
            break;
        done += step > 0 ? (size_t)step : 0;
    }
    return done;
}

/* A regular file has a header from the start, so that it opens; this may write a longer one. */
static cw_status write_header(cw_writer *w, cw_error *err)
{
    w->record_size = w->encoder->record_size[w->encoding.first_period_ps > 0];
    w->header_size = w->encoder->header(&w->encoding, w->buffer, 0);
    if ((w->regular && lseek(w->descriptor, 0, SEEK_SET) != 0) ||
        write_all(w->descriptor, w->buffer, w->header_size) < w->header_size)
        return CW_FILE_FAIL(err, w->name, "write");
    return CW_OK;
}

static cw_status prepare(cw_writer *w, const char *path, cw_error *err)
{
    w->name = strdup(strcmp(path, "-") == 0 ? "standard output" : path);
    if (!w->name)
        return CW_NO_MEMORY(err);
    w->encoder = encoder_for(path);
    if (!w->encoder)
        return CW_FAIL(err, CW_ERR_USAGE, "%s: cannot write this format; end in .csv, .npy or .ptu",
                       path);
    CW_TRY(open_file(w, path, err));
    if (w->regular)
        CW_TRY(write_header(w, err));
    /* The old file is replaced, not emptied, since it may be the very source being read. */
    return w->flags & CW_WRITE_IN_PLACE && w->draft.file ? cw_draft_commit(&w->draft, err) : CW_OK;
}

cw_status cw_writer_open(const char *path, unsigned flags, cw_writer **out, cw_error *err)
{
    *out = NULL;
    cw_writer *w = calloc(1, sizeof *w);
    if (!w)
        return CW_NO_MEMORY(err);
    w->descriptor = w->claim = -1;
    w->flags = flags;
    const cw_status status = prepare(w, path, err);
    if (status != CW_OK)
        cw_writer_close(w);
    else
        *out = w;
    return status;
}

static bool update_header(const cw_writer *w)
{
    if (!w->regular || w->record_size == 0)
        return true;
    uint8_t header[CW_MAX_HEADER];
    const size_t size = w->encoder->header(&w->encoding, header, w->body_size / w->record_size);
    return pwrite(w->descriptor, header, size, 0) == (ssize_t)size;
}

/* After a write that stopped short: keeps its whole records, and cuts the broken one off. */
static bool salvage(cw_writer *w, size_t written)
{
    for (size_t at = 0;;) {
        const uint8_t *record = w->buffer + at, *line_end = NULL;
        if (w->record_size == 0 && !(line_end = memchr(record, '\n', written - at)))
            break;
        const size_t size = line_end ? (size_t)(line_end + 1 - record) : w->record_size;
        if (at + size > written)
            break;
        w->clicks += w->encoder->is_click(record);
        w->body_size += size;
        at += size;
    }
    return ftruncate(w->descriptor, (off_t)(w->header_size + w->body_size)) == 0 &&
           update_header(w);
}

cw_status cw_writer_flush(cw_writer *w, cw_error *err)
{
    if (w->used == 0)
        return CW_OK;
    const size_t size = w->used, written = write_all(w->descriptor, w->buffer, size);
    w->used = 0;
    if (written < size) {
        cw_file_explain(err, w->name, "write");
        if (w->regular)
            salvage(w, written);
        return CW_ERR_IO;
    }
    w->body_size += size;
    w->clicks += w->buffered_clicks;
    w->buffered_clicks = 0;
    if (w->flags & CW_WRITE_IN_PLACE && w->regular)
        cw_drain_follow(&w->drain, w->descriptor, w->body_size);
    return update_header(w) ? CW_OK : CW_FILE_FAIL(err, w->name, "write");
}

static cw_status encode(cw_writer *w, const cw_block *block, cw_error *err)
{
    uint8_t *end = w->buffer + w->used;
    const cw_status status = w->encoder->encode(&w->encoding, block, &end, err);
    if (status != CW_OK) {
        cw_error_prefix(err, "%s", w->name);
        cw_writer_flush(w, NULL);
        return status;
    }
    w->used = (size_t)(end - w->buffer);
    w->buffered_clicks += block->count;
    return w->used >= FLUSH_AT ? cw_writer_flush(w, err) : CW_OK;
}

/* Writes the final header, and the gap that has waited for it. */
static cw_status settle(cw_writer *w, double period_ps, cw_error *err)
{
    w->settled = true;
    w->encoding.first_period_ps = w->flags & CW_WRITE_NO_DELAYS ? 0 : period_ps;
    CW_TRY(write_header(w, err));
    if (!w->owes_gap)
        return CW_OK;
    cw_block gap;
    cw_block_clear(&gap);
    gap.gap = true;
    gap.lost = w->owed_lost;
    return encode(w, &gap, err);
}

cw_status cw_writer_write(cw_writer *w, const cw_block *block, cw_error *err)
{
    if (!w->settled && block->count == 0) {
        w->owes_gap |= block->gap;
        w->owed_lost += block->lost;
        return CW_OK;
    }
    if (!w->settled)
        CW_TRY(settle(w, block->period_ps, err));
    w->dropped_delays |= block->count > 0 && block->period_ps > 0 && w->encoder->fixed_columns &&
                         w->encoding.first_period_ps == 0;
    return encode(w, block, err);
}

cw_status cw_writer_finish(cw_writer *w, cw_error *err)
{
    if (!w->settled)
        CW_TRY(settle(w, 0, err));
    CW_TRY(cw_writer_flush(w, err));
    if (!w->draft.file)
        return w->regular && fsync(w->descriptor) != 0 ? CW_FILE_FAIL(err, w->name, "write")
                                                       : CW_OK;
    /* A run may have begun under this name meanwhile. Syncing first keeps the last step short. */
    bool occupied;
    if (w->regular && fsync(w->descriptor) != 0)
        return CW_FILE_FAIL(err, w->name, "write");
    CW_TRY(claim(w, w->name, &occupied, err));
    return cw_draft_commit(&w->draft, err);
}

void cw_writer_warn(const cw_writer *w, const cw_monitor *monitor)
{
    if (w->dropped_delays)
        cw_warn(monitor, "%s: the delays after the sync are left out; %s", w->name,
                w->flags & CW_WRITE_NO_DELAYS
                    ? "give --with-delay for a third column, or write a file"
                    : "the sync began after the first clicks, which only .ptu can hold");
}

uint64_t cw_writer_clicks(const cw_writer *w)
{
    return w->clicks;
}

void cw_writer_close(cw_writer *w)
{
    if (!w)
        return;
    cw_drain_stop(&w->drain);
    if (w->descriptor >= 0)
        close(w->descriptor);
    if (w->claim >= 0)
        close(w->claim);
    cw_draft_discard(&w->draft);
    free(w->name);
    free(w);
}
