// SPDX-License-Identifier: GPL-2.0
/*
 * A channel's receiving half: its messages, and the window that bounds them.
 *
 * A window is a promise of memory, so it is what counts against the peer's
 * budget. Shares of that budget keep one use from starving another.
 */

#include <linux/errno.h>
#include <linux/math64.h>
#include <linux/reb.h>

#include "channel.h"
#include "control.h"

#define WINDOW_MIN	(REB_CHANNEL_MEMORY / 2)
#define WINDOW_INITIAL	(256 * 1024)	/* a second of typical events */
#define INITIAL_SHARE	8		/* first windows get this fraction of the budget */
#define GROWTH_SHARE	4		/* all windows get this one */

/* A quarter of the window read this fast doubles it, and this slowly halves it. */
#define GROW_ROUND_TRIPS 4
#define GROW_MIN_US	(100 * REB_MS)
#define SHRINK_US	(10 * REB_SECOND)

void reb_inbound_init(struct reb_inbound *in)
{
	INIT_LIST_HEAD(&in->pieces);
	in->end = U64_MAX;
	in->window_max = WINDOW_INITIAL;
}

/* Channels and windows leave room for one message of the largest size. */
static bool fits(const struct reb_session *session, u32 bytes)
{
	u64 reserve = min_t(u64, REB_MESSAGE_MAX + REB_PAGE_SIZE, session->memory_limit / 2);

	return session->memory + bytes <= session->memory_limit - reserve;
}

static bool fits_share(const struct reb_session *session, u32 bytes, unsigned int share)
{
	u64 windows = session->memory - (u64)session->channel_count * REB_CHANNEL_MEMORY;

	return fits(session, bytes) && (windows + bytes) * share <= session->memory_limit;
}

bool reb_inbound_admits(const struct reb_session *session)
{
	return fits(session, REB_CHANNEL_MEMORY);
}

static void promise(struct reb_channel *channel, u32 window)
{
	struct reb_inbound *in = &channel->in;

	channel->session->memory -= in->promised;
	in->promised = max_t(u32, window, WINDOW_MIN) - WINDOW_MIN;
	channel->session->memory += in->promised;
}

static u32 largest_window(const struct reb_inbound *in)
{
	return max_t(u32, in->window_max, WINDOW_MIN);
}

void reb_inbound_start(struct reb_channel *channel)
{
	struct reb_session *session = channel->session;
	struct reb_inbound *in = &channel->in;

	session->memory += REB_CHANNEL_MEMORY;
	in->window = min_t(u32, largest_window(in), WINDOW_INITIAL);
	if (!fits_share(session, in->window, INITIAL_SHARE))
		in->window = WINDOW_MIN;
	in->limit = in->window;
	in->tuned_us = session->now;
	promise(channel, in->window);
}

void reb_inbound_release(struct reb_channel *channel)
{
	struct reb_inbound *in = &channel->in;

	reb_inbound_drop_pieces(channel);
	reb_buffer_clear(&in->buffer, in->received);
	in->read = in->received;
	in->whole = in->received;
	in->high = in->received;
	promise(channel, 0);
}

void reb_inbound_stop(struct reb_channel *channel)
{
	struct reb_inbound *in = &channel->in;

	reb_inbound_drop_pieces(channel);
	if (in->high > in->whole)
		reb_buffer_truncate(&in->buffer, in->whole);
	in->high = in->whole;
	in->message_len = 0;
	promise(channel, in->whole - in->read);
}

static void tune_window(struct reb_channel *channel)
{
	struct reb_session *session = channel->session;
	struct reb_route *route = reb_session_best_route(session);
	struct reb_inbound *in = &channel->in;
	u32 quarters = max_t(u32, (u32)(in->read - in->tuned_read) / (in->window / 4), 1);
	u64 took_us = div_u64(session->now - in->tuned_us, quarters);

	if (took_us < max(route ? GROW_ROUND_TRIPS * route->rtt_us : 0, GROW_MIN_US)) {
		if (fits_share(session, in->window, GROWTH_SHARE))
			in->window *= 2;
	} else if (took_us > SHRINK_US && in->window >= 2 * WINDOW_INITIAL) {
		in->window /= 2;
	}
	in->window = min(in->window, largest_window(in));
	in->tuned_us = session->now;
	in->tuned_read = in->read;
}

static void set_limit(struct reb_channel *channel, u64 limit)
{
	struct reb_inbound *in = &channel->in;

	if (limit > in->limit) {
		in->limit = limit;
		reb_control_request(channel);
	}
	promise(channel, max_t(u32, in->window, in->limit - in->read));
}

/* A message is read whole, so the window must reach the end of the first one. */
void reb_inbound_admit_message(struct reb_channel *channel)
{
	struct reb_session *session = channel->session;
	struct reb_inbound *in = &channel->in;
	u32 size = REB_MESSAGE_HEADER_LEN + in->message_len;

	if (likely(in->read + size <= in->limit) || !in->message_len || in->read != in->whole)
		return;
	if (size <= in->window ||
	    session->memory - in->promised + size - WINDOW_MIN <= session->memory_limit) {
		set_limit(channel, in->read + max(size, in->window));
	} else if (size + REB_CHANNEL_MEMORY > session->memory_limit) {
		reb_count(session, drop_peer_memory);
		reb_channel_abort(channel, ENOBUFS, REB_RESET_LIMIT);
	}
}

void reb_inbound_consume(struct reb_channel *channel, u32 len)
{
	struct reb_inbound *in = &channel->in;

	in->read += REB_MESSAGE_HEADER_LEN + len;
	in->bytes_read += len;
	if (in->read - in->buffer.start >= REB_PAGE_SIZE) {
		reb_buffer_trim(&in->buffer, in->read);
		reb_channel_charge(channel, 0);
	}
	if (unlikely(!reb_channel_can_receive(channel))) {
		promise(channel, in->whole - in->read);
		return;
	}
	if (in->limit - in->read <= in->window - in->window / 4) {
		tune_window(channel);
		set_limit(channel, in->read + in->window);
	}
	reb_inbound_admit_message(channel);
}

void reb_inbound_advance(struct reb_channel *channel, u64 offset)
{
	struct reb_session *session = channel->session;
	struct reb_inbound *in = &channel->in;
	u64 before = in->whole;

	in->received = offset;
	while (offset - in->whole >= REB_MESSAGE_HEADER_LEN) {
		u32 len = in->message_len ?: reb_buffer_read_be32(&in->buffer, in->whole);

		if (unlikely(!len || len > REB_MESSAGE_MAX)) {
			reb_count(session, drop_malformed);
			reb_channel_abort(channel, EPROTO, REB_RESET_PROTOCOL);
			return;
		}
		if (offset - in->whole - REB_MESSAGE_HEADER_LEN < len) {
			in->message_len = len;
			break;
		}
		in->message_len = 0;
		in->whole += REB_MESSAGE_HEADER_LEN + len;
		in->messages_received++;
		in->bytes_received += len;
		reb_count(session, messages_received);
		reb_count_add(session, message_bytes_received, len);
	}
	if (in->whole != before)
		reb_channel_notify(channel, REB_EVENT_READABLE);
	if (unlikely(offset == in->end))
		reb_control_stream_ended(channel);
	else
		reb_inbound_admit_message(channel);
}
