/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The node under test: eng1, on the loopback of a new namespace, with no daemon.
 * A call that fails aborts the test.
 */
#ifndef REB_GUARDS_VICTIM_H
#define REB_GUARDS_VICTIM_H

#include "common/netlink.h"

#define VICTIM		1
#define VICTIM_UDP_PORT	7000
#define VICTIM_PORT	5000

/* A limit of 0 is the default, and a relay rate of RELAY_OFF turns relaying off. */
#define RELAY_OFF	UINT64_MAX

/* Enters the namespace. Returns a listener on VICTIM_PORT that never blocks. */
int victim_start(uint64_t peer_memory, uint64_t relay_rate);

/* Puts netem with these words on the loopback. */
void victim_shape(const char *netem);

/* A peer at @udp_port of the loopback, with a session under @key unless that is NULL. */
void victim_add_peer(uint32_t node, uint16_t udp_port, const struct reb_key_material *key);

/* Valid until the next call. */
const struct rebnl_peer *victim_peer(uint32_t node);
uint64_t victim_counter(const char *name);

/* What the whole kernel has allocated, apart from programs and files, in bytes. */
int64_t kernel_memory(void);

#endif
