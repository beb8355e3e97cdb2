/* SPDX-License-Identifier: GPL-2.0 */
/*
 * One end of a channel. The host embeds it, and keeps it alive from
 * reb_channel_connect() or reb_host_accept() until REB_EVENT_GONE. Its session's
 * lock guards it, except where inbound.h and outbound.h say otherwise.
 */
#ifndef _REB_CORE_CHANNEL_H
#define _REB_CORE_CHANNEL_H

#include "inbound.h"
#include "outbound.h"
#include "session.h"

#define REB_CHANNELS_MAX		16384
#define REB_CONNECT_TIMEOUT_US		(30 * REB_SECOND)
#define REB_USER_TIMEOUT_DEFAULT_MS	(15 * 60 * 1000)

enum reb_channel_state {
	REB_CHANNEL_IDLE,
	REB_CHANNEL_CONNECTING,
	REB_CHANNEL_ACCEPTING,		/* until the caller shows that its OPEN is fresh */
	REB_CHANNEL_OPEN,
	REB_CHANNEL_CLOSED,
};

#define REB_EVENT_READABLE	0x01
#define REB_EVENT_WRITABLE	0x02
#define REB_EVENT_CHANGED	0x04	/* its state, or an end of either stream */
#define REB_EVENT_ACCEPTED	0x08	/* it is ready for accept() */
#define REB_EVENT_GONE		0x10	/* the session has let go of it */
#define REB_EVENT_ABANDONED	0x20	/* with that: messages were lost, and no socket can tell */

struct reb_channel {
	struct reb_session *session;
	struct reb_table_entry id;
	struct reb_table_entry peer_id;	/* 0 while connecting */
	struct list_head in_session;
	struct list_head in_control;
	struct list_head in_events;
	u64 started_us;			/* connecting, accepting or being an orphan */
	u64 told_us;			/* our last control frame */
	u32 user_timeout_ms;
	u32 charged;			/* bytes; see reb_host_charge() */
	u32 serial;			/* of our last control frame */
	u32 peer_serial;
	int error;			/* a positive errno, once something was lost */
	u16 port;
	u16 peer_port;
	u8 state;			/* enum reb_channel_state */
	u8 events;
	u8 flags;			/* REB_CHANNEL_F_*, as we tell them */
	u8 peer_flags;
	u8 control_copies;		/* of that frame, in flight */
	bool control_acked;		/* the peer knows all that we have to tell */
	bool established;		/* it is open, or once was */
	bool orphan;			/* no socket will read or write it again */

	struct reb_outbound out;
	struct reb_inbound in;
};

static inline bool reb_channel_encrypted(const struct reb_channel *channel)
{
	return (channel->flags | channel->peer_flags) & REB_CHANNEL_F_ENCRYPT;
}

static inline bool reb_channel_can_send(const struct reb_channel *channel)
{
	return channel->state == REB_CHANNEL_OPEN && !(channel->flags & REB_CHANNEL_F_FINISHED) &&
	       !(channel->peer_flags & REB_CHANNEL_F_STOPPED);
}

/* Whether more messages may arrive. */
static inline bool reb_channel_can_receive(const struct reb_channel *channel)
{
	return channel->state != REB_CHANNEL_CLOSED && !(channel->flags & REB_CHANNEL_F_STOPPED) &&
	       channel->in.received < channel->in.end;
}

static inline u64 reb_channel_unacked(const struct reb_channel *channel)
{
	return channel->out.messages_sent - channel->out.messages_acked;
}

static inline void reb_channel_notify(struct reb_channel *channel, unsigned int events)
{
	if (!channel->events)
		list_add_tail(&channel->in_events, &channel->session->events);
	channel->events |= events;
}

void reb_channel_init(struct reb_channel *channel);

/* Returns 0, or -ENOBUFS at the limit of channels or of the peer's memory. */
int reb_channel_connect(struct reb_channel *channel, struct reb_session *session, u16 port,
			u16 peer_port);

void reb_channel_set_encrypt(struct reb_channel *channel, bool encrypt);

/* Adds @flags, such as REB_CHANNEL_F_FINISHED and REB_CHANNEL_F_STOPPED. */
void reb_channel_shutdown(struct reb_channel *channel, u8 flags);

/* The host is done with it. What was queued is still delivered. */
void reb_channel_release(struct reb_channel *channel);

/* Ends it at once with the errno @error, and tells the peer. */
void reb_channel_abort(struct reb_channel *channel, int error, enum reb_reset_reason reason);

/* For the core alone: */

struct reb_channel *reb_channel_find(struct reb_session *session, u32 id);
struct reb_channel *reb_channel_find_by_peer(struct reb_session *session, u32 peer_id);
void reb_channel_accept(struct reb_session *session, const struct reb_open_frame *open);

/* The peer has named our id, and its own as @peer_id. */
void reb_channel_establish(struct reb_channel *channel, u32 peer_id);

/* Ends it without a word to the peer. */
void reb_channel_close(struct reb_channel *channel, int error);

/* Closes it if neither end has anything left to say. */
void reb_channel_settle(struct reb_channel *channel);

/* Brings the host's account in line with what is held, and @extra bytes more. */
bool reb_channel_charge(struct reb_channel *channel, u32 extra);

/* Likewise, with nothing to spare. */
void reb_channel_trim_charge(struct reb_channel *channel);

/* Checks the timeouts, and frees what an idle channel holds. */
void reb_channel_sweep(struct reb_channel *channel);

#endif /* _REB_CORE_CHANNEL_H */
