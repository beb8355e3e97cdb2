/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A configured node for which we have a key. rebd->peers owns it; everything
 * else names another peer by its id, since a reload may free it.
 */
#ifndef REBD_PEER_H
#define REBD_PEER_H

#include "rebd/handshake.h"
#include "rebd/rebd.h"

#define PEER_RELAYS_MAX	3
#define PEER_SCOUTS_MAX	8

/* The session as the module last told it, and how its handshakes have gone. */
struct session {
	bool up;
	bool has_keys;		/* in use or not, since it last ended */
	uint64_t tag;		/* of the credentials that made its key */
	uint64_t keyed_ms;
	uint16_t key_id;	/* of the last key that we saw confirmed */
	uint16_t last_key_id;	/* the last that we offered */
	struct event *rekey_timer;
	struct event *responder_timer;
	uint64_t responded_ms;
	unsigned int repeats;	/* of the present response */

	bool contacted;		/* tried or heard */
	unsigned int unanswered;
	unsigned int key_mismatches;
	enum key_kind peer_kind;	/* 0 unless it differs from ours */
	bool own_line_differs;
	bool peer_line_differs;
	uint64_t own_line;	/* digests of the two lines; 0 until needed */
	uint64_t peer_line;
	uint64_t quiet_until_ms;
};

/* Why we initiate, and how far we have got. */
struct attempt {
	struct event *timer;
	bool running;
	bool rekey;
	bool complained;
	uint64_t channel_until_ms;	/* the module's wishes lapse unless repeated */
	uint64_t relay_until_ms;
	unsigned int spare_rounds;	/* to make even if nothing needs the peer */
	unsigned int round;
	unsigned int confirm_round;
	unsigned int replies;
	uint64_t began_ms;
	uint64_t initiated_ms;
};

struct recall {
	struct event *timer;	/* NULL until a session has ended */
	unsigned int calls;
};

struct relay_slot {
	struct route route;	/* the first of the routes through this relay */
	uint64_t since_ms;
	uint64_t cost;
	bool reprobed;
};

struct routing {
	struct event *timer;
	uint64_t explore_ms;	/* when direct routes last took turns */
	unsigned int down_count;
	struct route down[REB_ROUTES_MAX];	/* logged as such */

	unsigned int relay_count;
	struct relay_slot relays[PEER_RELAYS_MAX];
	bool all_hints;		/* the peer knows no other relay */
	uint16_t hints[OFFER_RELAYS_MAX];
	size_t next_relay;	/* places in the list of candidates */
	size_t next_scout;
	unsigned int searches;
	uint64_t search_ms;
	unsigned int trials;
	uint64_t trial_ms;
	uint64_t trial_messages;	/* sent to the peer, as of the last trial */
	unsigned int scout_count;
	uint16_t scouts[PEER_SCOUTS_MAX];	/* the latest candidates that we called */

	bool awaited;		/* this peer is among another's scouts */
	unsigned int scouted;	/* times in a row that it was called in vain */
	uint64_t scout_after_ms;
};

struct peer {
	struct rebd *rebd;
	uint32_t id;
	const struct config_node *line;
	char label[sizeof("sen32767 ()") + REB_NAME_MAX];
	struct credentials credentials;
	struct uplinks uplinks;
	struct handshake handshake;
	struct session session;
	struct attempt attempt;
	struct recall recall;
	struct routing routing;
};

/* Iterates in the order of nodes.cfg. The body may free the peer. */
#define for_each_peer(rebd, peer) \
	for (size_t peer##_place = 0; ((peer) = peer_next(rebd, &peer##_place));)

struct peer *peer_next(struct rebd *rebd, size_t *place);

/* NULL if there is none. */
struct peer *peer_find(struct rebd *rebd, uint32_t id);

/* These three leave the module alone. */
struct peer *peer_new(struct rebd *rebd, const struct config_node *line);
void peer_set_line(struct peer *peer, const struct config_node *line);
void peer_free(struct peer *peer);

/* The peer is hard to reach: its names may have new addresses, or others to try. */
void peer_doubt_addresses(struct peer *peer);

#endif
