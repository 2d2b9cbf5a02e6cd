/* MHLib and HHLib for a device with the serial number 1040001, at index 2. It refuses calls that
 * are out of order or out of range.
 *
 * Measurement N plays the records in $HARP_FOLDER/N.bin, and then letter N of $HARP_SCRIPT:
 *   o  the FIFO overruns, with the records of N.lost still in it
 *   u  the device is unplugged, and stays away for one attempt to open it
 *   t  the measurement's time is up
 * With any other letter it falls silent. $HARP_OPEN is what opening returns, if it is set. */
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    INDEX = 2,
    INPUTS = 4,
    NO_DEVICE = -1,
    NOT_OPEN = -10,
    INVALID = -17,
    NOT_READY = -22,
    USB_FAILURE = -37,
};

static struct {
    bool open, needs_calibration, measuring, unplugged, overrun, time_up;
    int mode, binning, triggers_set, measurement;
    FILE *records;
} harp = {.measurement = -1};

static int check(int device, bool valid)
{
    if (device != INDEX || !harp.open)
        return NOT_OPEN;
    return harp.unplugged ? USB_FAILURE : valid ? 0 : INVALID;
}

static void play(const char *extension)
{
    if (harp.records)
        fclose(harp.records);
    char path[4096];
    snprintf(path, sizeof path, "%s/%d.%s", getenv("HARP_FOLDER"), harp.measurement, extension);
    harp.records = fopen(path, "rb");
}

static int read_fifo(int device, unsigned *records, int capacity, int *count)
{
    /* The real library may write to all of the buffer. */
    records[capacity - 1] = 0;
    *count = harp.records ? (int)fread(records, sizeof *records, 1000, harp.records) : 0;
    const char *script = getenv("HARP_SCRIPT");
    const bool over = *count == 0 && script && (size_t)harp.measurement < strlen(script);
    const int event = over ? script[harp.measurement] : 0;
    if (event == 'o' && !harp.overrun) {
        harp.overrun = true;
        play("lost");
        *count = harp.records ? (int)fread(records, sizeof *records, 10, harp.records) : 0;
    }
    harp.unplugged |= event == 'u';
    harp.time_up |= event == 't';
    return check(device, true);
}

int MH_GetLibraryVersion(char *version)
{
    return snprintf(version, 8, "%s", getenv("HARP_VERSION") ? getenv("HARP_VERSION") : "3.1") < 0;
}

int MH_GetErrorString(char *text, int code)
{
    return snprintf(text, 40, "%s", code == USB_FAILURE ? "ERROR_USB_BULKRD_FAIL" : "ERROR") < 0;
}

int MH_OpenDevice(int device, char *serial)
{
    if (device != INDEX)
        return NO_DEVICE;
    const char *forced = getenv("HARP_OPEN");
    if (forced)
        return (int)strtol(forced, NULL, 10);
    harp.open = !harp.unplugged;
    harp.unplugged = false;
    snprintf(serial, 8, "1040001");
    return harp.open ? 0 : NO_DEVICE;
}

int MH_CloseDevice(int device)
{
    harp.open &= device != INDEX;
    harp.measuring = false;
    harp.mode = 0;
    if (harp.records)
        fclose(harp.records);
    harp.records = NULL;
    return 0;
}

int MH_Initialize(int device, int mode, int reference)
{
    harp.mode = mode;
    harp.triggers_set = 0;
    return check(device, (mode == 2 || mode == 3) && (reference == 0 || reference == 1));
}

int MH_GetNumOfInputChannels(int device, int *count)
{
    *count = INPUTS;
    return check(device, harp.mode != 0);
}

int MH_GetBaseResolution(int device, double *ps, int *steps)
{
    *ps = 5;
    *steps = 24;
    return check(device, true);
}

int MH_GetResolution(int device, double *ps)
{
    *ps = 5 << harp.binning;
    return check(device, harp.mode == 3);
}

int MH_SetBinning(int device, int code)
{
    harp.binning = code;
    return check(device, harp.mode == 3 && code < 24);
}

int MH_SetSyncDiv(int device, int divider)
{
    return check(device, divider == 1 || harp.mode == 3);
}

int MH_SetSyncEdgeTrg(int device, int level, int edge)
{
    return check(device, abs(level) <= 1200 && (edge == 0 || edge == 1));
}

int MH_SetInputEdgeTrg(int device, int channel, int level, int edge)
{
    harp.triggers_set++;
    return channel < INPUTS ? MH_SetSyncEdgeTrg(device, level, edge) : INVALID;
}

int MH_SetInputChannelEnable(int device, int channel, int on)
{
    return check(device, channel < INPUTS && on == 1);
}

int MH_StartMeas(int device, int ms)
{
    if (harp.measuring || harp.needs_calibration || harp.triggers_set != INPUTS)
        return NOT_READY;
    harp.measuring = true;
    harp.overrun = harp.time_up = false;
    harp.measurement++;
    play("bin");
    return check(device, ms >= 1 && ms <= 360000000);
}

int MH_StopMeas(int device)
{
    harp.measuring = false;
    return check(device, true);
}

int MH_CTCStatus(int device, int *over)
{
    *over = harp.time_up || !harp.measuring;
    return check(device, true);
}

int MH_GetSyncPeriod(int device, double *seconds)
{
    *seconds = 12.5e-9;
    return check(device, harp.measuring && harp.mode == 3);
}

int MH_GetFlags(int device, int *flags)
{
    *flags = (harp.overrun ? 0x02 : 0) | (harp.measuring ? 0x20 : 0);
    return check(device, true);
}

int MH_ReadFiFo(int device, unsigned *records, int *count)
{
    return read_fifo(device, records, 1048576, count);
}

int HH_Initialize(int device, int mode, int reference)
{
    harp.needs_calibration = true;
    return MH_Initialize(device, mode, reference);
}

int HH_Calibrate(int device)
{
    harp.needs_calibration = false;
    return check(device, harp.mode != 0);
}

int HH_SetSyncCFD(int device, int level, int zero_cross)
{
    return check(device, level >= 0 && level <= 1000 && zero_cross >= 0 && zero_cross <= 40);
}

int HH_SetInputCFD(int device, int channel, int level, int zero_cross)
{
    harp.triggers_set++;
    return channel < INPUTS ? HH_SetSyncCFD(device, level, zero_cross) : INVALID;
}

int HH_ReadFiFo(int device, unsigned *records, int capacity, int *count)
{
    if (capacity < 128 || capacity > 131072 || capacity % 128 != 0)
        return INVALID;
    return read_fifo(device, records, capacity, count);
}

#define SHARED(name) extern __typeof__(MH_##name) HH_##name __attribute__((alias("MH_" #name)))
SHARED(GetLibraryVersion);
SHARED(GetErrorString);
SHARED(OpenDevice);
SHARED(CloseDevice);
SHARED(GetNumOfInputChannels);
SHARED(GetBaseResolution);
SHARED(GetResolution);
SHARED(SetBinning);
SHARED(SetSyncDiv);
SHARED(SetInputChannelEnable);
SHARED(StartMeas);
SHARED(StopMeas);
SHARED(CTCStatus);
SHARED(GetSyncPeriod);
SHARED(GetFlags);
