/* Holds the simulated atom's detuning at a set point; see docs/tutorial.md.
 * usage: lock SET_POINT [PUBLISH CONTROL ACTUATOR] */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zmq.h>

#define GAIN 0.8
#define TOPIC "packed "

/* The packed estimate of one unknown, from docs/messages.md. */
typedef struct estimate {
    uint16_t version, status, flags, dimensions;
    uint64_t seq;
    int64_t time_ps;
    uint64_t clicks, used, lost;
    int64_t wall_ns, age_ns;
    double mean, sd, map, low, high;
} estimate;

static void *open_socket(void *context, int type, const char *endpoint)
{
    const int silence_ms = 10000; /* after which the run is taken to have ended */
    void *socket = zmq_socket(context, type);
    zmq_setsockopt(socket, ZMQ_RCVTIMEO, &silence_ms, sizeof silence_ms);
    zmq_setsockopt(socket, ZMQ_LINGER, &(int){0}, sizeof(int));
    if (type == ZMQ_SUB)
        zmq_setsockopt(socket, ZMQ_SUBSCRIBE, TOPIC, strlen(TOPIC));
    if (zmq_connect(socket, endpoint) != 0) {
        fprintf(stderr, "%s: %s\n", endpoint, zmq_strerror(zmq_errno()));
        exit(1);
    }
    return socket;
}

/* Sends `fields` and the move. Returns the reply, which lasts until the next call, or NULL. */
static const char *ask(void *socket, const char *fields, double move)
{
    static char text[1024];
    zmq_send(socket, text, snprintf(text, sizeof text, "{%s,\"by\":%.17g}", fields, move), 0);
    memset(text, 0, sizeof text);
    if (zmq_recv(socket, text, sizeof text - 1, 0) < 0)
        return NULL;
    if (strstr(text, "\"ok\":true"))
        return text;
    fprintf(stderr, "%s\n", text);
    exit(1);
}

static void hold(double set_point, void *estimates, void *control, void *actuator)
{
    char frame[sizeof TOPIC - 1 + sizeof(estimate)];
    for (uint64_t next_seq = 0; zmq_recv(estimates, frame, sizeof frame, 0) >= (int)sizeof frame;) {
        estimate now;
        memcpy(&now, frame + strlen(TOPIC), sizeof now);
        zmq_pollitem_t newer = {estimates, 0, ZMQ_POLLIN, 0};
        if (zmq_poll(&newer, 1, 0) > 0 || now.seq < next_seq)
            continue; /* not the newest, or made before our last move */
        const double move = now.status == 0 ? -GAIN * (now.mean - set_point) : 0;
        const char *reply = ask(control, "\"command\":\"shift\",\"parameter\":\"delta\"", move);
        const char *number = reply ? strstr(reply, "\"next_seq\":") : NULL;
        if (!number)
            return;
        next_seq = strtoull(strchr(number, ':') + 1, NULL, 10);
        if (!ask(actuator, "\"parameter\":\"delta\"", move))
            return;
    }
}

int main(int argc, char **argv)
{
    char *usual[] = {"tcp://127.0.0.1:5556", "tcp://127.0.0.1:5557", "tcp://127.0.0.1:5558"};
    if (argc != 2 && argc != 5) {
        fputs("usage: lock SET_POINT [PUBLISH CONTROL ACTUATOR]\n", stderr);
        return 2;
    }
    char **endpoints = argc == 5 ? argv + 2 : usual;
    void *context = zmq_ctx_new(), *sockets[3];
    for (int i = 0; i < 3; i++)
        sockets[i] = open_socket(context, i == 0 ? ZMQ_SUB : ZMQ_REQ, endpoints[i]);
    printf("holding delta at %s\n", argv[1]);
    fflush(stdout);
    hold(strtod(argv[1], NULL), sockets[0], sockets[1], sockets[2]);
    for (int i = 0; i < 3; i++)
        zmq_close(sockets[i]);
    zmq_ctx_term(context);
    return 0;
}
