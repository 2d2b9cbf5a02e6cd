#include "publish/lines.h"

#include "base/file.h"
#include "base/handover.h"
#include "base/thread.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    BACKLOG_BYTES = 1 << 20,
    PIPE_BYTES = 1 << 19,
    GATHER_US = 250, /* a quarter of the backlog, at a gigabyte a second */
    LEISURE_US = 1000,
    CHECK_MS = 100,
    GRACE_MS = 1000 /* for the reader, after Ctrl-C */
};

struct cw_lines {
    int fd;
    bool lossy;
    const cw_monitor *monitor;
    uint64_t dropped;
    bool filled; /* by the last put */
    cw_thread thread;
    cw_buffer writing, text; /* the thread's own: drafts, and what they become */

    pthread_mutex_t lock; /* never held across a write */
    pthread_cond_t changed;
    cw_buffer waiting;
    uint64_t waiting_lines;
    bool leisurely, closing;
    int error;
};

/* Returns 0 or an errno value. Only here, holding nothing, may the thread be cancelled. */
static int write_all(int fd, const cw_buffer *text)
{
    int error = text->failed ? ENOMEM : 0;
    pthread_setcancelstate(PTHREAD_CANCEL_ENABLE, NULL);
    for (size_t done = 0; done < text->size && !error;) {
        const ssize_t written = write(fd, text->data + done, text->size - done);
        if (written >= 0)
            done += (size_t)written;
        else if (errno == EAGAIN)
            poll(&(struct pollfd){fd, POLLOUT, 0}, 1, -1);
        else if (errno != EINTR)
            error = errno;
    }
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);
    return error;
}

/* Waking the writer and its reader costs more than making a line, so lines are left to gather where
 * they come in a flood or nobody is in a hurry, unless the writer is hard put to keep up. */
static unsigned pause_after(const cw_lines *lines, size_t bytes)
{
    if (bytes >= BACKLOG_BYTES / 4)
        return 0;
    if (lines->leisurely)
        return LEISURE_US;
    return lines->waiting_lines > 1 ? GATHER_US : 0;
}

static void *write_lines(void *user)
{
    cw_lines *lines = user;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);
    pthread_mutex_lock(&lines->lock);
    while (!lines->error && (lines->waiting_lines > 0 || !lines->closing)) {
        if (lines->waiting_lines == 0) {
            pthread_cond_wait(&lines->changed, &lines->lock);
            continue;
        }
        const cw_buffer taken = lines->waiting;
        lines->waiting = lines->writing;
        lines->writing = taken;
        cw_buffer_clear(&lines->waiting);
        const unsigned pause_us = pause_after(lines, taken.size);
        lines->waiting_lines = 0;
        pthread_mutex_unlock(&lines->lock);
        pthread_cond_signal(&lines->changed);
        cw_buffer_clear(&lines->text);
        cw_buffer_finish_draft(&lines->text, &lines->writing);
        const int error = write_all(lines->fd, &lines->text);
        if (pause_us > 0)
            usleep(pause_us);
        pthread_mutex_lock(&lines->lock);
        lines->error = error;
    }
    pthread_mutex_unlock(&lines->lock);
    return NULL;
}

cw_status cw_lines_open(int fd, bool lossy, const cw_monitor *monitor, cw_lines **out,
                        cw_error *err)
{
    *out = NULL;
    cw_lines *lines = malloc(sizeof *lines);
    if (!lines)
        return CW_NO_MEMORY(err);
    *lines = (cw_lines){fd, lossy, monitor, .lock = PTHREAD_MUTEX_INITIALIZER,
                        .changed = PTHREAD_COND_INITIALIZER};
    /* A wider pipe spares most switches to its reader, but would age a live run's lines. */
    if (!lossy && fcntl(fd, F_GETPIPE_SZ) < PIPE_BYTES)
        fcntl(fd, F_SETPIPE_SZ, PIPE_BYTES);
    const cw_status status = cw_thread_start(&lines->thread, "cw-json", write_lines, lines, err);
    if (status == CW_OK)
        *out = lines;
    else
        free(lines);
    return status;
}

void cw_lines_take_leisure(cw_lines *lines)
{
    pthread_mutex_lock(&lines->lock);
    lines->leisurely = true;
    pthread_mutex_unlock(&lines->lock);
}

static bool is_full(const cw_lines *lines)
{
    return lines->waiting.size >= BACKLOG_BYTES && !lines->error;
}

static bool may_drop(const cw_lines *lines)
{
    return lines->lossy || cw_stopped(lines->monitor);
}

bool cw_lines_await_room(cw_lines *lines, long milliseconds)
{
    if (!lines->filled || may_drop(lines))
        return true;
    pthread_mutex_lock(&lines->lock);
    if (is_full(lines)) {
        const struct timespec deadline = cw_deadline(milliseconds);
        pthread_cond_timedwait(&lines->changed, &lines->lock, &deadline);
    }
    const bool room = !is_full(lines);
    pthread_mutex_unlock(&lines->lock);
    return room;
}

bool cw_lines_put(cw_lines *lines, const cw_buffer *line)
{
    pthread_mutex_lock(&lines->lock);
    if (is_full(lines) && may_drop(lines)) {
        lines->dropped += lines->waiting_lines;
        lines->waiting_lines = 0;
        cw_buffer_clear(&lines->waiting);
    }
    const bool open = !lines->error;
    if (open) {
        cw_buffer_bytes(&lines->waiting, line->data, line->size);
        cw_buffer_add(&lines->waiting, "\n");
        lines->waiting.failed |= line->failed;
        lines->waiting_lines++;
        const char *next = cw_buffer_room(&lines->waiting, line->size);
        if (next)
            cw_claim(next, line->size);
    }
    lines->filled = is_full(lines);
    pthread_mutex_unlock(&lines->lock);
    pthread_cond_signal(&lines->changed);
    return open;
}

uint64_t cw_lines_dropped(const cw_lines *lines)
{
    return lines->dropped;
}

static void await_writer(cw_lines *lines)
{
    for (int since_stop_ms = 0; since_stop_ms < GRACE_MS;) {
        const struct timespec deadline = cw_deadline(CHECK_MS);
        if (pthread_timedjoin_np(lines->thread.id, NULL, &deadline) == 0)
            return;
        since_stop_ms += cw_stopped(lines->monitor) ? CHECK_MS : 0;
    }
    pthread_cancel(lines->thread.id);
    cw_thread_join(&lines->thread);
}

cw_status cw_lines_close(cw_lines *lines, cw_error *err)
{
    if (!lines)
        return CW_OK;
    pthread_mutex_lock(&lines->lock);
    lines->closing = true;
    pthread_mutex_unlock(&lines->lock);
    pthread_cond_signal(&lines->changed);
    await_writer(lines);
    const int error = lines->error;
    pthread_cond_destroy(&lines->changed);
    pthread_mutex_destroy(&lines->lock);
    cw_buffer_free(&lines->waiting);
    cw_buffer_free(&lines->writing);
    cw_buffer_free(&lines->text);
    free(lines);
    errno = error;
    return error && error != EPIPE ? CW_FILE_FAIL(err, "standard output", "write") : CW_OK;
}
