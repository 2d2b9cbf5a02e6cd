/* Takes turns, a millisecond apart, to hand one click to a run on standard output and to send a
 * bare ZeroMQ message of the packed estimate's size, so that both meet the same machine. A second
 * process receives both, and prints each one's kind and latency in ns to RESULTS.
 * usage: take_turns RUN_ENDPOINT BARE_ENDPOINT ROUNDS RESULTS < TIMES */
#include "publish/packed.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>
#include <zmq.h>

#define TOPIC "packed "

enum {
    TOPIC_SIZE = sizeof TOPIC - 1,
    FRAME_SIZE = TOPIC_SIZE + sizeof(cw_packed_head) + sizeof(cw_packed_parameter),
    BARE = 0, /* in place of the version */
    LAST = 0xffff
};

static int64_t wall_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

static int listen_to_both(char **endpoints, const char *path)
{
    void *context = zmq_ctx_new(), *socket = zmq_socket(context, ZMQ_SUB);
    FILE *results = fopen(path, "w");
    if (!results || zmq_setsockopt(socket, ZMQ_SUBSCRIBE, TOPIC, TOPIC_SIZE) ||
        zmq_setsockopt(socket, ZMQ_RCVTIMEO, &(int){10000}, sizeof(int)) ||
        zmq_connect(socket, endpoints[0]) || zmq_connect(socket, endpoints[1]))
        exit(1);
    cw_packed_head head = {0};
    char frame[FRAME_SIZE];
    while (head.version != LAST && zmq_recv(socket, frame, sizeof frame, 0) == FRAME_SIZE) {
        const int64_t now_ns = wall_ns();
        memcpy(&head, frame + TOPIC_SIZE, sizeof head);
        if (head.version != LAST && head.status != CW_VERDICT_STALE)
            fprintf(results, "%d %" PRId64 "\n", head.version, now_ns - head.wall_ns + head.age_ns);
    }
    zmq_close(socket);
    zmq_ctx_term(context);
    return fclose(results) != 0 || head.version != LAST;
}

static void send_bare(void *socket, uint16_t kind)
{
    char frame[FRAME_SIZE] = TOPIC;
    const cw_packed_head head = {.version = kind, .wall_ns = wall_ns()};
    memcpy(frame + TOPIC_SIZE, &head, sizeof head);
    zmq_send(socket, frame, sizeof frame, 0);
}

static bool take_turns(void *socket, long rounds)
{
    usleep(1000000); /* for everyone to connect */
    char line[64];
    for (long round = 0; round < rounds && fgets(line, sizeof line, stdin); round++) {
        const int64_t time_ps = strtoll(line, NULL, 10);
        if (write(STDOUT_FILENO, &time_ps, sizeof time_ps) != sizeof time_ps)
            return false;
        usleep(1000);
        send_bare(socket, BARE);
        usleep(1000);
    }
    return true;
}

int main(int argc, char **argv)
{
    const pid_t listener = argc == 5 ? fork() : -1;
    if (listener <= 0)
        return listener < 0 ? 2 : listen_to_both(argv + 1, argv[4]);
    void *context = zmq_ctx_new(), *socket = zmq_socket(context, ZMQ_PUB);
    const bool sent =
        zmq_bind(socket, argv[2]) == 0 && take_turns(socket, strtol(argv[3], NULL, 10));
    send_bare(socket, LAST);
    int status;
    waitpid(listener, &status, 0);
    zmq_close(socket);
    zmq_ctx_term(context);
    return !sent || status != 0;
}
