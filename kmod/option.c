// SPDX-License-Identifier: GPL-2.0
/* Socket options and ioctls. */

#include <linux/compat.h>
#include <linux/sockios.h>
#include <asm/ioctls.h>

#include "sock.h"
#include "socket.h"

static void apply(struct reb_channel *channel, int name, u32 value)
{
	if (name == REB_ENCRYPT) {
		reb_channel_set_encrypt(channel, value);
	} else {
		WRITE_ONCE(channel->user_timeout_ms, value ?: REB_USER_TIMEOUT_DEFAULT_MS);
		if (channel->session)
			reb_session_sweep_soon(channel->session);
	}
}

static void set_channel_option(struct reb_sock *rs, int name, u32 value)
{
	struct reb_peer *peer;

	lock_sock(&rs->sk);
	peer = reb_sock_peer(rs);
	if (peer) {
		reb_peer_enter(peer, reb_now_us());
		apply(&rs->channel, name, value);
		reb_peer_leave(peer);
	} else {
		apply(&rs->channel, name, value);
	}
	release_sock(&rs->sk);
}

static int set_socket_option(struct socket *socket, int name, sockptr_t value, unsigned int len)
{
	u32 asked;

	if (name != SO_SNDBUF && name != SO_RCVBUF)
		return sock_setsockopt(socket, SOL_SOCKET, name, value, len);
	if (len < sizeof(asked))
		return -EINVAL;
	if (copy_from_sockptr(&asked, value, sizeof(asked)))
		return -EFAULT;
	lock_sock(socket->sk);
	reb_sock_set_buffer(reb_sk(socket->sk), name, asked);
	release_sock(socket->sk);
	return 0;
}

int reb_setsockopt(struct socket *socket, int level, int name, sockptr_t value, unsigned int len)
{
	struct reb_sock *rs = reb_sk(socket->sk);
	u32 number;

	if (level == SOL_SOCKET)
		return set_socket_option(socket, name, value, len);
	if (level != SOL_REB ||
	    (name != REB_DEADLINE && name != REB_ENCRYPT && name != REB_USER_TIMEOUT))
		return -ENOPROTOOPT;
	if (len < sizeof(number))
		return -EINVAL;
	if (copy_from_sockptr(&number, value, sizeof(number)))
		return -EFAULT;
	if (name == REB_ENCRYPT && number > 1)
		return -EINVAL;

	if (name == REB_DEADLINE)
		WRITE_ONCE(rs->deadline_us, number);
	else
		set_channel_option(rs, name, number);
	return 0;
}

int reb_getsockopt(struct socket *socket, int level, int name, char __user *value, int __user *len)
{
	struct reb_sock *rs = reb_sk(socket->sk);
	union {
		struct reb_info info;
		u32 number;
	} answer;
	int size = sizeof(answer.number), room;
	u64 unacked, unread;

	if (level != SOL_REB)
		return -ENOPROTOOPT;
	if (get_user(room, len))
		return -EFAULT;
	if (room < 0)
		return -EINVAL;

	switch (name) {
	case REB_DEADLINE:
		answer.number = READ_ONCE(rs->deadline_us);
		break;
	case REB_ENCRYPT:
		answer.number = !!(READ_ONCE(rs->channel.flags) & REB_CHANNEL_F_ENCRYPT);
		break;
	case REB_USER_TIMEOUT:
		answer.number = READ_ONCE(rs->channel.user_timeout_ms);
		break;
	case REB_INFO:
		reb_sock_describe(rs, &answer.info, &unacked, &unread);
		size = sizeof(answer.info);
		break;
	default:
		return -ENOPROTOOPT;
	}
	size = min(size, room);
	return put_user(size, len) || copy_to_user(value, &answer, size) ? -EFAULT : 0;
}

static int queue_size(struct socket *socket, unsigned int command, int __user *result)
{
	struct reb_info info;
	u64 unacked, unread;

	if (command != SIOCINQ && command != SIOCOUTQ)
		return -ENOIOCTLCMD;
	reb_sock_describe(reb_sk(socket->sk), &info, &unacked, &unread);
	if (info.state == REB_STATE_LISTENING)
		return -EINVAL;
	return put_user((int)(command == SIOCINQ ? unread : unacked), result);
}

int reb_ioctl(struct socket *socket, unsigned int command, unsigned long arg)
{
	return queue_size(socket, command, (int __user *)arg);
}

#ifdef CONFIG_COMPAT
int reb_compat_ioctl(struct socket *socket, unsigned int command, unsigned long arg)
{
	return queue_size(socket, command, compat_ptr(arg));
}
#endif
