/* SPDX-License-Identifier: GPL-2.0 */
/* The socket family, and the calls that socket.c leaves to other files. */
#ifndef _REB_SOCKET_H
#define _REB_SOCKET_H

#include <linux/net.h>

/* message.c */
int reb_sendmsg(struct socket *socket, struct msghdr *msg, size_t len);
int reb_recvmsg(struct socket *socket, struct msghdr *msg, size_t len, int flags);
__poll_t reb_poll(struct file *file, struct socket *socket, struct poll_table_struct *wait);

/* option.c */
int reb_setsockopt(struct socket *socket, int level, int name, sockptr_t value, unsigned int len);
int reb_getsockopt(struct socket *socket, int level, int name, char __user *value,
		   int __user *len);
int reb_ioctl(struct socket *socket, unsigned int command, unsigned long arg);
int reb_compat_ioctl(struct socket *socket, unsigned int command, unsigned long arg);

int reb_socket_register(void);
void reb_socket_unregister(void);

#endif /* _REB_SOCKET_H */
