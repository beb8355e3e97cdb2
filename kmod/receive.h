/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _REB_RECEIVE_H
#define _REB_RECEIVE_H

#include "uplink.h"

/* Takes a datagram or a GRO batch, with bottom halves off and under RCU. Leaves @skb alone. */
void reb_receive(struct reb_uplink *uplink, struct sk_buff *skb);

int reb_receive_init(void);
void reb_receive_exit(void);

#endif /* _REB_RECEIVE_H */
