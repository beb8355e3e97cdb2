/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Every counter, under the name that netlink gives it. The names are part of
 * the interface: add to the lists, and rename nothing.
 */
#ifndef _REB_CORE_COUNTERS_H
#define _REB_CORE_COUNTERS_H

/* Kept for each session, and summed for the node. */
#define REB_SESSION_COUNTERS(X)							\
	X(packets_sent)								\
	X(packets_received)							\
	X(packets_lost)								\
	X(bytes_sent)		/* UDP payload */				\
	X(bytes_received)							\
	X(messages_sent)							\
	X(messages_received)							\
	X(messages_late)							\
	X(message_bytes_sent)							\
	X(message_bytes_received)						\
	X(source_blocks_sent)							\
	X(repair_blocks_sent)	/* ahead of any loss */				\
	X(retransmitted_blocks)	/* after a loss */				\
	X(segments_repaired)	/* completed by blocks sent ahead of the loss */ \
	X(segments_recovered)	/* completed by a retransmission */		\
	X(segments_recut)	/* because the MTU shrank */			\
	X(surplus_blocks)	/* arrived when no longer needed */		\
	X(probes_sent)								\
	X(route_timeouts)							\
	X(false_acks)								\
	X(channels_opened)							\
	X(channels_reset)							\
	X(refused_no_listener)							\
	X(refused_backlog)							\
	X(refused_channel_limit) /* or the peer's memory budget */		\
	X(drop_replay)								\
	X(drop_malformed)	/* authentic, but against the protocol */	\
	X(drop_unknown_channel)							\
	X(drop_beyond_window)							\
	X(drop_peer_memory)							\
	X(drop_not_encrypted)							\
	X(drop_no_memory)							\
	X(messages_abandoned)	/* unacknowledged when a closed socket's channel ended */

/* Kept for the node alone. */
#define REB_NODE_COUNTERS(X)							\
	X(handshakes_sent)							\
	X(handshakes_received)							\
	X(keys_installed)							\
	X(keys_expired)								\
	X(relayed_packets)							\
	X(relayed_bytes)							\
	X(drop_bad_header)							\
	X(drop_unknown_version)							\
	X(drop_unknown_node)							\
	X(drop_unknown_key)							\
	X(drop_bad_mac)								\
	X(drop_handshake_rate)							\
	X(drop_no_daemon)	/* or its socket is full */			\
	X(drop_no_path)		/* no address, IP route or session with the relay */ \
	X(drop_too_big)		/* for the local link; MTU probes are not counted */ \
	X(drop_relay_off)							\
	X(drop_relay_target)	/* not another configured node, or a second hop */ \
	X(drop_relay_budget)							\
	X(drop_relay_backup)	/* would come in or go out on a backup uplink */

#define REB_COUNTER_ID(name) REB_COUNTER_##name,

enum reb_counter {
	REB_SESSION_COUNTERS(REB_COUNTER_ID)
	REB_NODE_COUNTERS(REB_COUNTER_ID)
	REB_COUNTER_COUNT
};

#define REB_SESSION_COUNTER_COUNT REB_COUNTER_handshakes_sent

#endif /* _REB_CORE_COUNTERS_H */
