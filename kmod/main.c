// SPDX-License-Identifier: GPL-2.0
/* REB, the Resilient Event Bus: loading and unloading. */

#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/module.h>

#include "netlink.h"
#include "page.h"
#include "receive.h"
#include "send.h"
#include "sock.h"
#include "socket.h"

int reb_family __ro_after_init = AF_REB;
module_param_named(family, reb_family, int, 0444);
MODULE_PARM_DESC(family, "The socket family's number, if another module has taken 18");

const char *reb_coder __ro_after_init;

static int __init reb_init(void)
{
	int err;

	if (reb_family <= AF_UNSPEC || reb_family >= NPROTO) {
		pr_err("family=%d is not from 1 to %d\n", reb_family, NPROTO - 1);
		return -EINVAL;
	}
	reb_coder = reb_rs_init();
	reb_page_init();
	err = reb_send_init();
	if (err)
		return err;
	err = reb_receive_init();
	if (err)
		goto send;
	err = reb_sock_register();
	if (err)
		goto receive;
	err = reb_node_register();
	if (err)
		goto sock;
	err = reb_socket_register();
	if (err == -EEXIST) {
		pr_err("family %d is taken; load the module with family=N for a free one\n",
		       reb_family);
		/* modprobe reads EEXIST as "already loaded", and says nothing. */
		err = -EADDRINUSE;
	}
	if (err)
		goto node;
	err = reb_netlink_register();
	if (err)
		goto socket;
	pr_info("version %s, family %d, %s coder\n", REB_VERSION, reb_family, reb_coder);
	return 0;

socket:
	reb_socket_unregister();
node:
	reb_node_unregister();
sock:
	reb_sock_unregister();
receive:
	reb_receive_exit();
send:
	reb_send_exit();
	return err;
}

static void __exit reb_exit(void)
{
	u64 abandoned = reb_sock_abandoned();
	long pages;

	reb_netlink_unregister();
	reb_socket_unregister();
	reb_sock_await_closed();
	/* This ends the closed sockets that are left, and no packet or timer outlasts it. */
	reb_node_unregister();
	rcu_barrier();
	reb_sock_unregister();
	/* The counters have gone with the nodes, and the sockets' own lines are rationed. */
	abandoned = reb_sock_abandoned() - abandoned;
	if (abandoned)
		pr_warn("unloaded with %llu messages of closed sockets unacknowledged\n", abandoned);
	reb_receive_exit();
	reb_send_exit();
	pages = reb_page_exit();
	WARN(pages || reb_peer_count(), "leaked %ld pages and %d peers\n", pages, reb_peer_count());
}

module_init(reb_init);
module_exit(reb_exit);

/* No net-pf alias: with one, any user could load the module by opening a socket. */
MODULE_DESCRIPTION("REB, the Resilient Event Bus");
MODULE_LICENSE("GPL");
MODULE_VERSION(REB_VERSION);
MODULE_SOFTDEP("pre: hmac sha256");
