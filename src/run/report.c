#include "run/report.h"

#include "base/util.h"

#include <stdlib.h>

#define BEAT_NS INT64_C(1000000000)
#define VIEW_NS INT64_C(100000000)
#define VIEW_SHARE 100 /* views take at most one part in so many of the estimator's time */

/* A reading slower than this is not made for a view alone, until READ_SHARE times as long has
 * passed. */
#define SLOW_READ_NS INT64_C(10000000)
#define READ_SHARE 10

/* A live run that sends posteriors this close together is in a hurry: a search from the prior would
 * hold up several, and one that is spread over them is done within seconds. */
#define HURRIED_NS INT64_C(100000000)

static cw_stamp stamp_at(const cw_report *report, int64_t now_ns)
{
    return (cw_stamp){cw_wall_ns(),
                      now_ns - (report->click_ns ? report->click_ns : report->began_ns)};
}

static void mark_if_stale(cw_report *report)
{
    cw_posterior *posterior = &report->posterior;
    if (!report->stale && !report->overdue)
        return;
    posterior->status = CW_VERDICT_STALE;
    cw_reasons_attach(cw_reasons_of(posterior) | CW_REASON(SILENCE), &report->reasons, posterior);
}

static void read_at(cw_report *report, uint64_t seq)
{
    const int64_t start_ns = cw_now_ns();
    cw_estimator_hurry(report->engine->estimator, report->feed->kind == CW_SOURCE_LIVE &&
                                                      start_ns - report->sent_ns < HURRIED_NS);
    report->posterior = *cw_estimator_read(report->engine->estimator);
    report->posterior.seq = seq;
    report->clicks = report->posterior.clicks;
    report->lost = report->posterior.lost;
    mark_if_stale(report);
    report->read_ns = cw_now_ns();
    report->read_cost_ns = report->read_ns - start_ns;
    report->stamp = stamp_at(report, report->read_ns);
}

void cw_report_read(cw_report *report)
{
    read_at(report, report->sent - (report->sent > 0));
}

void cw_report_outdate(cw_report *report)
{
    report->read_cost_ns = 0;
}

static void read_if_cheap(cw_report *report)
{
    if (report->read_cost_ns < SLOW_READ_NS ||
        (!report->ended && cw_now_ns() - report->read_ns > READ_SHARE * report->read_cost_ns))
        cw_report_read(report);
    else
        mark_if_stale(report);
}

bool cw_report_send(cw_report *report)
{
    read_at(report, report->sent++);
    report->sent_ns = report->read_ns;
    report->dirty = false;
    if (report->outputs->publisher)
        cw_publisher_refresh(report->outputs->publisher, report->sent_ns);
    const bool goes_on = cw_outputs_send(report->outputs, &report->posterior, &report->stamp);
    if (report->view)
        cw_view_remember(report->view, &report->posterior);
    return cw_outputs_call_back(report->outputs, &report->posterior) && goes_on;
}

cw_heartbeat cw_report_heartbeat(const cw_report *report)
{
    const cw_health *health = &report->health;
    const cw_ring *ring = report->feed->ring;
    const cw_lines *lines = report->outputs->lines;
    const bool stale = report->stale || report->overdue;
    return (cw_heartbeat){
        .state = report->ended ? "ended" : (stale ? "stale" : "running"),
        .stamp = stamp_at(report, cw_now_ns()),
        .clicks = report->clicks,
        .lost = report->lost,
        .gaps = health->gaps,
        .rate_hz = stale ? 0 : cw_health_rate_hz(health),
        .ring_fill = (double)cw_ring_used(ring) / (double)cw_ring_capacity(ring),
        .posteriors = report->sent,
        .merged = report->merged,
        .dropped_lines = lines ? cw_lines_dropped(lines) : 0,
        .median_latency_ns = cw_health_latency_ns(health, 0.5),
        .p99_latency_ns = cw_health_latency_ns(health, 0.99),
        .max_latency_ns = cw_health_latency_ns(health, 1),
    };
}

static void send_status(cw_report *report)
{
    if (!cw_outputs_want(report->outputs, CW_TOPIC_STATUS))
        return;
    const cw_heartbeat heartbeat = cw_report_heartbeat(report);
    cw_buffer_clear(&report->text);
    cw_json_heartbeat(&report->text, &heartbeat);
    cw_publisher_send(report->outputs->publisher, CW_TOPIC_STATUS, &report->text);
}

static void send_view(cw_report *report)
{
    cw_outputs *outputs = report->outputs;
    if (!cw_outputs_want(outputs, CW_TOPIC_VIEW))
        return;
    read_if_cheap(report);
    const cw_heartbeat heartbeat = cw_report_heartbeat(report);
    cw_buffer_clear(&report->text);
    cw_view_write(report->view, &report->text, report->engine, &report->posterior, &report->stamp,
                  &heartbeat);
    if (outputs->publisher)
        cw_publisher_send(outputs->publisher, CW_TOPIC_VIEW, &report->text);
    if (outputs->screen)
        cw_latest_swap(outputs->screen, &report->text, report->ended);
}

int64_t cw_report_tick(cw_report *report, int64_t now_ns)
{
    if (now_ns >= CW_MIN(report->beat_due_ns, report->view_due_ns) && report->outputs->publisher)
        cw_publisher_refresh(report->outputs->publisher, now_ns);
    if (now_ns >= report->beat_due_ns) {
        send_status(report);
        cw_health_age(&report->health);
        report->beat_due_ns = now_ns + BEAT_NS;
    }
    if (now_ns >= report->view_due_ns) {
        send_view(report);
        const int64_t pause_ns = VIEW_SHARE * (cw_now_ns() - now_ns);
        report->view_due_ns = now_ns + CW_CLAMP(pause_ns, VIEW_NS, BEAT_NS);
    }
    return CW_MIN(report->beat_due_ns, report->view_due_ns);
}

void cw_report_end(cw_report *report)
{
    cw_publisher *publisher = report->outputs->publisher;
    const bool missed = publisher && cw_publisher_settle(publisher);
    if (report->dirty || (missed && report->sent > 0))
        cw_report_send(report);
    report->ended = true;
    send_view(report);
    send_status(report);
    read_if_cheap(report);
}

void cw_report_free(cw_report *report)
{
    free(report->view);
    cw_buffer_free(&report->text);
}
