// SPDX-License-Identifier: GPL-2.0
/* A channel's life, from its first frame until its session lets go of it. */

#include <linux/errno.h>
#include <linux/string.h>

#include "channel.h"
#include "control.h"
#include "schedule.h"

/* The host's account moves in steps, so that a busy channel seldom touches it. */
#define CHARGE_STEP	(64 * 1024)
#define CHARGE_SLACK	(4 * CHARGE_STEP)

/* A slow path gets the time for a handshake, and for an OPEN that is lost twice. */
#define CONNECT_ROUND_TRIPS	6
#define CONNECT_MAX_US		(3 * REB_CONNECT_TIMEOUT_US)

void reb_channel_init(struct reb_channel *channel)
{
	memset(channel, 0, sizeof(*channel));
	INIT_LIST_HEAD(&channel->in_control);
	channel->user_timeout_ms = REB_USER_TIMEOUT_DEFAULT_MS;
	reb_outbound_init(&channel->out);
	reb_inbound_init(&channel->in);
}

struct reb_channel *reb_channel_find(struct reb_session *session, u32 id)
{
	struct reb_table_entry *entry;

	if (likely(session->recent && session->recent->id.id == id))
		return session->recent;
	entry = reb_table_find(&session->by_id, id);
	if (!entry)
		return NULL;
	session->recent = container_of(entry, struct reb_channel, id);
	return session->recent;
}

struct reb_channel *reb_channel_find_by_peer(struct reb_session *session, u32 peer_id)
{
	struct reb_table_entry *entry = reb_table_find(&session->by_peer_id, peer_id);

	return entry ? container_of(entry, struct reb_channel, peer_id) : NULL;
}

static bool admits(const struct reb_session *session)
{
	return session->channel_count < REB_CHANNELS_MAX && reb_inbound_admits(session);
}

static void join(struct reb_channel *channel, struct reb_session *session, u16 port, u16 peer_port)
{
	do
		channel->id.id = ++session->last_id;
	while (!channel->id.id || reb_table_find(&session->by_id, channel->id.id));
	reb_table_add(&session->by_id, &channel->id);
	list_add_tail(&channel->in_session, &session->channels);
	if (!session->channel_count++)
		session->sweep_us = session->now;
	session->upkeep_us = 0;

	channel->session = session;
	channel->port = port;
	channel->peer_port = peer_port;
	channel->started_us = session->now;
	reb_inbound_start(channel);
	reb_control_request(channel);
	reb_count(session, channels_opened);
}

static void set_peer_id(struct reb_channel *channel, u32 peer_id)
{
	channel->peer_id.id = peer_id;
	reb_table_add(&channel->session->by_peer_id, &channel->peer_id);
}

int reb_channel_connect(struct reb_channel *channel, struct reb_session *session, u16 port,
			u16 peer_port)
{
	if (!admits(session)) {
		reb_count(session, refused_channel_limit);
		return -ENOBUFS;
	}
	channel->state = REB_CHANNEL_CONNECTING;
	join(channel, session, port, peer_port);
	return 0;
}

static void refuse(struct reb_session *session, u32 peer_id, u8 reason)
{
	reb_reset_queue(session, 0, peer_id, reason);
	if (session->refused_id == peer_id)
		return;
	session->refused_id = peer_id;
	if (reason == REB_RESET_NO_LISTENER)
		reb_count(session, refused_no_listener);
	else if (reason == REB_RESET_BACKLOG)
		reb_count(session, refused_backlog);
	else
		reb_count(session, refused_channel_limit);
}

void reb_channel_accept(struct reb_session *session, const struct reb_open_frame *open)
{
	u32 peer_id = be32_to_cpu(open->sender);
	struct reb_channel *channel = NULL;
	u8 reason = REB_RESET_LIMIT;

	if (admits(session))
		channel = reb_host_accept(session, be16_to_cpu(open->port), &reason);
	if (!channel) {
		if (reason != REB_RESET_GONE)
			refuse(session, peer_id, reason);
		return;
	}
	channel->state = REB_CHANNEL_ACCEPTING;
	session->accepting_count++;
	channel->orphan = true;
	channel->peer_flags = open->flags & REB_CHANNEL_F_ENCRYPT;
	channel->out.limit = be32_to_cpu(open->window);
	join(channel, session, be16_to_cpu(open->port), be16_to_cpu(open->source_port));
	set_peer_id(channel, peer_id);
}

void reb_channel_establish(struct reb_channel *channel, u32 peer_id)
{
	if (channel->state == REB_CHANNEL_CONNECTING) {
		set_peer_id(channel, peer_id);
		reb_control_request(channel);
		reb_channel_notify(channel, REB_EVENT_CHANGED | REB_EVENT_WRITABLE);
	} else {
		channel->session->accepting_count--;
		channel->orphan = false;
		reb_channel_notify(channel, REB_EVENT_ACCEPTED);
	}
	channel->state = REB_CHANNEL_OPEN;
	channel->established = true;
}

void reb_channel_set_encrypt(struct reb_channel *channel, bool encrypt)
{
	u8 flags = (channel->flags & ~REB_CHANNEL_F_ENCRYPT) | (encrypt ? REB_CHANNEL_F_ENCRYPT : 0);

	if (flags == channel->flags)
		return;
	channel->flags = flags;
	if (channel->state != REB_CHANNEL_IDLE && channel->state != REB_CHANNEL_CLOSED)
		reb_control_request(channel);
}

void reb_channel_shutdown(struct reb_channel *channel, u8 flags)
{
	if (channel->state != REB_CHANNEL_OPEN || !(flags & ~channel->flags))
		return;
	channel->flags |= flags;
	if (flags & REB_CHANNEL_F_STOPPED)
		reb_inbound_stop(channel);
	reb_schedule_cork(channel, 0);
	reb_control_request(channel);
	reb_channel_notify(channel, REB_EVENT_CHANGED);
}

static void set_charge(struct reb_channel *channel, u32 bytes)
{
	if (bytes != channel->charged && reb_host_charge(channel, bytes - channel->charged))
		channel->charged = bytes;
}

static u32 held(const struct reb_channel *channel)
{
	return reb_outbound_held(&channel->out) + channel->out.writing +
	       reb_inbound_held(&channel->in);
}

bool reb_channel_charge(struct reb_channel *channel, u32 extra)
{
	u32 bytes = held(channel) + extra;

	if (likely(bytes <= channel->charged && channel->charged - bytes <= CHARGE_SLACK))
		return true;
	set_charge(channel, round_up(bytes + min_t(u32, bytes, CHARGE_STEP), REB_PAGE_SIZE));
	return bytes <= channel->charged;
}

void reb_channel_trim_charge(struct reb_channel *channel)
{
	set_charge(channel, round_up(held(channel), REB_PAGE_SIZE));
}

static void leave(struct reb_channel *channel)
{
	struct reb_session *session = channel->session;

	reb_inbound_release(channel);
	set_charge(channel, 0);
	list_del(&channel->in_session);
	session->channel_count--;
	session->memory -= REB_CHANNEL_MEMORY;
	reb_channel_notify(channel, REB_EVENT_GONE);
}

void reb_channel_close(struct reb_channel *channel, int error)
{
	struct reb_session *session = channel->session;

	if (channel->state == REB_CHANNEL_CLOSED)
		return;
	if (error && channel->state == REB_CHANNEL_OPEN)
		reb_count(session, channels_reset);
	if (channel->state == REB_CHANNEL_ACCEPTING)
		session->accepting_count--;
	channel->state = REB_CHANNEL_CLOSED;
	channel->error = error;
	reb_table_remove(&session->by_id, &channel->id);
	if (channel->peer_id.id)
		reb_table_remove(&session->by_peer_id, &channel->peer_id);
	if (session->recent == channel)
		session->recent = NULL;
	list_del_init(&channel->in_control);
	reb_outbound_discard(channel);
	reb_inbound_stop(channel);
	reb_channel_charge(channel, 0);
	reb_channel_notify(channel, REB_EVENT_CHANGED);
	if (!channel->orphan)
		return;
	if (reb_channel_unacked(channel)) {
		reb_count_add(session, messages_abandoned, reb_channel_unacked(channel));
		reb_channel_notify(channel, REB_EVENT_ABANDONED);
	}
	leave(channel);
}

void reb_channel_abort(struct reb_channel *channel, int error, enum reb_reset_reason reason)
{
	if (channel->state == REB_CHANNEL_CLOSED)
		return;
	if (channel->serial)
		reb_reset_queue(channel->session, channel->id.id, channel->peer_id.id, reason);
	reb_channel_close(channel, error);
}

void reb_channel_settle(struct reb_channel *channel)
{
	struct reb_outbound *out = &channel->out;

	if (channel->state != REB_CHANNEL_OPEN || reb_channel_can_receive(channel))
		return;
	/* Only a closed socket discards, and it needs no further word from us. */
	if (channel->peer_flags & REB_CHANNEL_F_DISCARDED)
		reb_channel_close(channel, ECONNRESET);
	else if (!reb_channel_can_send(channel) && out->acked == out->end && channel->control_acked)
		reb_channel_close(channel, out->bytes_acked == out->bytes_sent ? 0 : ECONNRESET);
}

void reb_channel_release(struct reb_channel *channel)
{
	if (channel->state == REB_CHANNEL_CONNECTING)
		reb_channel_abort(channel, ECONNABORTED, REB_RESET_ABORTED);
	reb_channel_shutdown(channel, REB_CHANNEL_F_FINISHED | REB_CHANNEL_F_STOPPED |
			     (channel->in.read != channel->in.whole ? REB_CHANNEL_F_DISCARDED : 0));
	channel->orphan = true;
	channel->started_us = channel->session->now;
	if (channel->state == REB_CHANNEL_CLOSED)
		leave(channel);
	else
		reb_inbound_release(channel);
}

static u64 connect_limit_us(const struct reb_channel *channel)
{
	const struct reb_session *session = channel->session;
	u64 rtt_us = session->route_count ? session->ranking[0]->rtt_us : 0;
	u64 limit_us = max_t(u64, REB_CONNECT_TIMEOUT_US, CONNECT_ROUND_TRIPS * rtt_us);

	if (session->approached_us > channel->started_us)
		limit_us += session->approached_us - channel->started_us;
	return min_t(u64, limit_us, CONNECT_MAX_US);
}

static bool timed_out(const struct reb_channel *channel)
{
	const struct reb_session *session = channel->session;
	u64 timeout_us = (u64)channel->user_timeout_ms * REB_MS;

	if (channel->state != REB_CHANNEL_OPEN)
		return session->now - channel->started_us >=
		       min(timeout_us, connect_limit_us(channel));
	/* An orphan has no one to give up for it, so it must make progress. */
	if (channel->orphan)
		return session->now - channel->started_us >= timeout_us;
	return session->now - max(session->heard_us, channel->started_us) >= timeout_us;
}

void reb_channel_sweep(struct reb_channel *channel)
{
	if (channel->charged && !held(channel)) {
		reb_outbound_shrink(&channel->out);
		reb_buffer_clear(&channel->in.buffer, channel->in.read);
		set_charge(channel, 0);
	}
	if (channel->state == REB_CHANNEL_CLOSED)
		return;
	if (timed_out(channel))
		reb_channel_abort(channel, ETIMEDOUT, REB_RESET_ABORTED);
	else if (channel->state == REB_CHANNEL_CONNECTING && channel->control_acked)
		reb_control_request(channel);
	else if (channel->in.message_len)
		reb_inbound_admit_message(channel);
}
