/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Another node, or this one for channels to itself.
 *
 * The node's table and each connected socket hold a reference. Packets find a
 * peer under RCU, and check "removed" once they have its lock.
 */
#ifndef _REB_PEER_H
#define _REB_PEER_H

#include <linux/kref.h>

#include "core/session.h"
#include "endpoint.h"
#include "key.h"
#include "node.h"

/* What a peer has only while we deal with it. */
struct reb_peer_session {
	struct reb_session core;
	struct reb_peer *peer;
	struct reb_key *key;		/* in use, or NULL */
	u64 peer_instance;
	u64 started_us;			/* 0 until a key has been in use */
	u64 needed_us;			/* the daemon last began with it */
	u64 tend_us;			/* keys and wants are due for a look */
	bool active;			/* it has an open channel */
	struct sk_buff_head looped;	/* packets from the node to itself */
	struct reb_endpoint *endpoints[REB_UPLINKS_MAX][REB_UPLINKS_MAX];
};

struct reb_peer {
	struct reb_node *node;
	u16 id;
	bool self;
	bool no_relay;			/* under config_lock */

	spinlock_t lock;		/* guards what follows, with the session's sockets */
	bool removed;
	u8 want;			/* enum reb_want, as last told, or 0 */
	u8 backup_uplinks;		/* a bit for each of the node's */
	u8 contact;			/* enum reb_contact */
	u64 heard_us;			/* as of the last session's end; at first, when it was added */
	u64 calling_us;			/* the first and last of a run of unanswered handshakes */
	u64 called_us;
	u64 want_us;
	u64 instance;
	u64 handshake_us;		/* how far handshakes have used up their rate */
	u64 timer_us;			/* REB_NEVER if the timer is idle */
	struct hrtimer timer;
	struct reb_peer_session *session;
	struct reb_key __rcu *keys[REB_KEYS];
	struct reb_description description;	/* changed under config_lock too */

	struct reb_relay_source source;	/* under the relay's lock */
	struct kref references;
	struct rcu_head rcu;
};

static inline struct reb_peer *reb_peer_of(const struct reb_session *core)
{
	return container_of(core, struct reb_peer_session, core)->peer;
}

/* Under RCU or config_lock. */
static inline struct reb_peer *reb_peer_find(struct reb_node *node, u32 id)
{
	return xa_load(&node->peers, id);
}

/* These need config_lock. */
struct reb_peer *reb_peer_create(struct reb_node *node, u16 id, bool self);
void reb_peer_remove(struct reb_peer *peer, int error);

/* Applies the node's configuration, and @description unless it is NULL. */
void reb_peer_refresh(struct reb_peer *peer, const struct reb_description *description);

void reb_peer_put(struct reb_peer *peer);

/*
 * Whatever may have given the session work goes between these two: the second
 * sends what is due, wakes the sockets and sets the timer.
 */
void reb_peer_enter(struct reb_peer *peer, u64 now);
void reb_peer_leave(struct reb_peer *peer);

/* Instead of reb_peer_leave(), when there is no such work, or another call follows. */
void reb_peer_leave_quietly(struct reb_peer *peer);

/* The rest is for use in between. */

/* Returns the session, made if need be; NULL if memory is short or the peer is removed. */
struct reb_session *reb_peer_session(struct reb_peer *peer, u64 now);

/* Drops the keys and routes, and ends the channels with @error. */
void reb_peer_end_session(struct reb_peer *peer, int error);

/* Asks the daemon for a key, at most once a second. */
void reb_peer_want(struct reb_peer *peer, enum reb_want want, u64 now);
enum reb_want reb_peer_wanted(const struct reb_peer *peer, u64 now);

/* When it was last heard, or else when it was added. Needs only the lock. */
u64 reb_peer_heard_us(const struct reb_peer *peer);

struct reb_route_spec reb_peer_route_spec(const struct reb_peer *peer, struct reb_path path);

/* For the check at unloading. */
int reb_peer_count(void);

#endif /* _REB_PEER_H */
