// SPDX-License-Identifier: GPL-2.0
/*
 * The socket calls, which must work as on any SOCK_SEQPACKET socket.
 */
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/uio.h>

#include "kselftest_reb.h"

PLAIN_FIXTURE(setup);
CHANNEL_FIXTURE(channel, SMALL_BUFFER);

TEST_F(setup, only_seqpacket_is_offered)
{
	int fd = socket_in("sen1", 0);

	EXPECT_EQ(SOCK_SEQPACKET, get_option(fd, SOL_SOCKET, SO_TYPE));
	EXPECT_EQ(AF_REB, get_option(fd, SOL_SOCKET, SO_DOMAIN));
	EXPECT_ERRNO(ESOCKTNOSUPPORT, socket(AF_REB, SOCK_STREAM, 0));
	EXPECT_ERRNO(ESOCKTNOSUPPORT, socket(AF_REB, SOCK_DGRAM, 0));
	EXPECT_ERRNO(EPROTONOSUPPORT, socket(AF_REB, SOCK_SEQPACKET, 7));
}

TEST_F(setup, bind_to_port_zero_picks_a_free_one)
{
	int first = listener_in("eng1"), second = listener_in("eng1");

	EXPECT_GE(port_of(first), 32768);
	EXPECT_GE(port_of(second), 32768);
	EXPECT_NE(port_of(first), port_of(second));
	EXPECT_EQ(1, get_option(first, SOL_SOCKET, SO_ACCEPTCONN));
}

TEST_F(setup, a_port_has_one_owner_in_each_namespace)
{
	int first = socket_in("eng1", 0), second = socket_in("eng1", 0);

	ASSERT_OK(bind_to(first, ENG1, 4000));
	EXPECT_ERRNO(EINVAL, bind_to(first, ENG1, 4001));
	EXPECT_ERRNO(EADDRINUSE, bind_to(second, REB_NODE_ANY, 4000));
	ASSERT_OK(bind_to(socket_in("sen1", 0), REB_NODE_ANY, 4000));
	close(first);
	ASSERT_OK(bind_to(second, REB_NODE_ANY, 4000));
}

TEST_F(setup, a_server_can_restart_while_its_channels_live)
{
	struct channel c = open_channel(0);
	uint16_t port = port_of(c.listener);
	int again = socket_in("eng1", 0);

	close(c.listener);
	ASSERT_OK(bind_to(again, REB_NODE_ANY, port));
	ASSERT_OK(listen(again, 1));
	ASSERT_OK(send_text(c.client, "still here"));
	EXPECT_STREQ("still here", receive_text(c.server));
}

TEST_F(setup, bad_addresses_are_refused)
{
	struct sockaddr_reb address = { AF_REB, 4000, ENG1, { 0 } };
	struct sockaddr *any = (struct sockaddr *)&address;
	int fd = socket_in("eng1", 0);

	EXPECT_ERRNO(EADDRNOTAVAIL, bind_to(fd, SEN1, 4000));
	EXPECT_ERRNO(EINVAL, bind(fd, any, sizeof(address) - 1));
	EXPECT_ERRNO(EINVAL, connect(fd, any, sizeof(address) - 1));
	address.sreb_zero[7] = 1;
	EXPECT_ERRNO(EINVAL, bind(fd, any, sizeof(address)));
	EXPECT_ERRNO(EINVAL, connect(fd, any, sizeof(address)));
	address.sreb_zero[7] = 0;
	address.sreb_family = AF_INET;
	EXPECT_ERRNO(EAFNOSUPPORT, bind(fd, any, sizeof(address)));
	EXPECT_ERRNO(EAFNOSUPPORT, connect(fd, any, sizeof(address)));
}

TEST_F(setup, only_low_ports_need_a_capability)
{
	int root = socket_in("eng1", 0), user;

	ASSERT_OK(bind_to(root, REB_NODE_ANY, 514));
	ASSERT_OK(setuid(NOBODY));
	user = MUST(socket(AF_REB, SOCK_SEQPACKET, 0));
	EXPECT_ERRNO(EACCES, bind_to(user, REB_NODE_ANY, 1023));
	ASSERT_OK(bind_to(user, REB_NODE_ANY, 1024));
}

TEST_F(setup, calls_in_the_wrong_state_are_refused)
{
	struct channel c = open_channel(0);
	struct sockaddr_reb address;
	socklen_t len = sizeof(address);
	int idle = socket_in("sen1", 0);

	EXPECT_ERRNO(ENOTCONN, send_text(idle, "x"));
	EXPECT_STREQ("ENOTCONN", receive_text(idle));
	EXPECT_STREQ("ENOTCONN", receive_text(c.listener));
	EXPECT_ERRNO(ENOTCONN, getpeername(idle, (struct sockaddr *)&address, &len));
	EXPECT_ERRNO(ENOTCONN, shutdown(idle, SHUT_WR));
	EXPECT_ERRNO(EINVAL, accept(idle, NULL, NULL));
	EXPECT_ERRNO(EINVAL, listen(c.client, 1));
	EXPECT_ERRNO(EISCONN, connect_to(c.client, ENG1, port_of(c.listener)));
	EXPECT_ERRNO(EINVAL, shutdown(c.client, 3));
}

TEST_F(setup, both_ends_agree_on_their_names)
{
	int listener = listener_in("eng1"), client = socket_in("sen1", 0), server;
	struct sockaddr_reb near = { AF_REB, 4321, SEN1, { 0 } };
	struct sockaddr_reb far = { AF_REB, port_of(listener), ENG1, { 0 } };
	struct sockaddr_storage got;
	struct sockaddr *any = (struct sockaddr *)&got;
	socklen_t len = sizeof(got);

	ASSERT_OK(bind_to(client, REB_NODE_ANY, 4321));
	ASSERT_OK(connect_to(client, ENG1, far.sreb_port));
	server = MUST(accept(listener, any, &len));
	EXPECT_EQ(sizeof(near), len);
	EXPECT_EQ(0, memcmp(&got, &near, sizeof(near)));
	ASSERT_OK(getsockname(server, any, &len));
	EXPECT_EQ(0, memcmp(&got, &far, sizeof(far)));
	ASSERT_OK(getsockname(client, any, &len));
	EXPECT_EQ(0, memcmp(&got, &near, sizeof(near)));
	ASSERT_OK(getpeername(client, any, &len));
	EXPECT_EQ(0, memcmp(&got, &far, sizeof(far)));
}

TEST_F(setup, a_node_connects_to_itself)
{
	int listener = listener_in("sen1"), client = socket_in("sen1", 0), server;

	ASSERT_OK(connect_to(client, SEN1, port_of(listener)));
	server = MUST(accept(listener, NULL, NULL));
	ASSERT_OK(send_text(client, "there"));
	EXPECT_STREQ("there", receive_text(server));
	ASSERT_OK(send_text(server, "back"));
	EXPECT_STREQ("back", receive_text(client));
	close(client);
	EXPECT_STREQ("", receive_text(server));
}

TEST_F(setup, nonblocking_connect_and_accept_report_through_poll)
{
	int listener = listener_in("eng1"), client = socket_in("sen1", SOCK_NONBLOCK), server;

	ASSERT_OK(fcntl(listener, F_SETFL, O_NONBLOCK));
	EXPECT_ERRNO(EAGAIN, accept(listener, NULL, NULL));
	EXPECT_EQ(0, poll_for(listener, POLLIN, 0));
	EXPECT_ERRNO(EINPROGRESS, connect_to(client, ENG1, port_of(listener)));
	ASSERT_EQ(POLLOUT, poll_for(client, POLLIN | POLLOUT, WAIT_MS));
	EXPECT_EQ(0, get_option(client, SOL_SOCKET, SO_ERROR));
	ASSERT_EQ(POLLIN, poll_for(listener, POLLIN, WAIT_MS));
	server = MUST(accept4(listener, NULL, NULL, SOCK_NONBLOCK));
	EXPECT_STREQ("EAGAIN", receive_text(server));
}

TEST_F(setup, what_is_sent_before_accept_is_kept)
{
	int listener = listener_in("eng1"), client = socket_in("sen1", 0), server;

	ASSERT_OK(connect_to(client, ENG1, port_of(listener)));
	ASSERT_OK(send_text(client, "early"));
	close(client);
	usleep(QUIET_MS * 1000);
	server = MUST(accept(listener, NULL, NULL));
	EXPECT_STREQ("early", receive_text(server));
	EXPECT_STREQ("", receive_text(server));
}

TEST_F(setup, channels_are_accepted_in_order_and_kept_apart)
{
	int listener = listener_in("eng1"), clients[20], i, got;

	/* A channel whose last packet of the opening is lost falls behind the next. */
	pause_faults(true);
	for (i = 0; i < 20; i++) {
		clients[i] = socket_in("sen1", 0);
		ASSERT_OK(connect_to(clients[i], ENG1, port_of(listener)));
	}
	pause_faults(false);
	while (i--)
		ASSERT_OK(send(clients[i], &i, sizeof(i), 0));
	for (i = 0; i < 20; i++) {
		ASSERT_OK(recv(accept(listener, NULL, NULL), &got, sizeof(got), 0));
		EXPECT_EQ(i, got);
	}
}

TEST_F(channel, read_write_and_vectors_carry_whole_messages)
{
	char first[3], second[8] = "";
	struct iovec out[] = { { "gath", 4 }, { "", 0 }, { "ered", 4 } };
	struct iovec in[] = { { first, sizeof(first) }, { second, sizeof(second) } };

	ASSERT_EQ(8, writev(self->client, out, 3));
	ASSERT_EQ(4, write(self->client, "next", 4));
	ASSERT_EQ(8, readv(self->server, in, 2));
	EXPECT_EQ(0, memcmp("gat", first, 3));
	EXPECT_STREQ("hered", second);
	EXPECT_EQ(4, read(self->server, second, sizeof(second)));
}

TEST_F(channel, peek_leaves_the_message)
{
	char text[8] = "";

	ASSERT_OK(send_text(self->client, "looked at"));
	EXPECT_EQ(9, recv(self->server, NULL, 0, MSG_PEEK | MSG_TRUNC));
	EXPECT_EQ(4, recv(self->server, text, 4, MSG_PEEK));
	EXPECT_STREQ("look", text);
	EXPECT_STREQ("looked at", receive_text(self->server));
}

TEST_F(channel, a_short_buffer_truncates_one_message)
{
	char text[5] = "";
	struct iovec vector = { text, 4 };
	struct msghdr header = { .msg_iov = &vector, .msg_iovlen = 1 };

	ASSERT_OK(send_text(self->client, "much too long"));
	ASSERT_OK(send_text(self->client, "also long"));
	ASSERT_OK(send_text(self->client, "fits"));
	EXPECT_EQ(4, recvmsg(self->server, &header, 0));
	EXPECT_STREQ("much", text);
	EXPECT_EQ(MSG_TRUNC, header.msg_flags & MSG_TRUNC);
	EXPECT_EQ(9, recvmsg(self->server, &header, MSG_TRUNC));
	EXPECT_STREQ("also", text);
	EXPECT_EQ(4, recvmsg(self->server, &header, 0));
	EXPECT_EQ(0, header.msg_flags & MSG_TRUNC);
}

TEST_F(channel, msg_more_keeps_boundaries_and_holds_nothing_for_good)
{
	ASSERT_OK(send(self->client, "one", 3, MSG_MORE));
	ASSERT_OK(send(self->client, "two", 3, MSG_EOR));
	EXPECT_STREQ("one", receive_text(self->server));
	EXPECT_STREQ("two", receive_text(self->server));
	ASSERT_OK(send(self->client, "last", 4, MSG_MORE));
	ASSERT_EQ(POLLIN, poll_for(self->server, POLLIN, WAIT_MS));
	EXPECT_STREQ("last", receive_text(self->server));
}

TEST_F(channel, batches_of_messages_keep_their_order)
{
	struct mmsghdr headers[16] = { 0 };
	struct iovec vectors[16];
	char data[16][16];
	int i;

	for (i = 0; i < 16; i++) {
		memset(data[i], 'a' + i, sizeof(data[i]));
		vectors[i] = (struct iovec){ data[i], i + 1 };
		headers[i].msg_hdr = (struct msghdr){ .msg_iov = &vectors[i], .msg_iovlen = 1 };
	}
	ASSERT_EQ(16, sendmmsg(self->client, headers, 16, 0));
	memset(data, 0, sizeof(data));
	for (i = 0; i < 16; i++)
		vectors[i].iov_len = sizeof(data[i]);
	ASSERT_EQ(16, recvmmsg(self->server, headers, 16, 0, NULL));
	for (i = 0; i < 16; i++) {
		EXPECT_EQ(i + 1, (int)headers[i].msg_len);
		EXPECT_EQ('a' + i, data[i][i]);
	}
	ASSERT_OK(send_text(self->client, "alone"));
	EXPECT_EQ(1, recvmmsg(self->server, headers, 16, MSG_WAITFORONE, NULL));
}

TEST_F(channel, a_refused_send_leaves_no_trace)
{
	char *pages = mmap(NULL, 16 * 4096, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	ASSERT_OK(mprotect(pages + 15 * 4096, 4096, PROT_NONE));
	EXPECT_ERRNO(EFAULT, send(self->client, pages, 16 * 4096, 0));
	EXPECT_ERRNO(EINVAL, send(self->client, "", 0, 0));
	EXPECT_ERRNO(EOPNOTSUPP, send(self->client, "x", 1, MSG_OOB));
	ASSERT_OK(send_text(self->client, "first"));
	EXPECT_STREQ("first", receive_text(self->server));
	EXPECT_EQ(1U, info_of(self->client).messages_sent);
}

TEST_F(channel, queue_sizes_count_payload)
{
	long count;

	EXPECT_EQ(0, queued(self->server, SIOCINQ));
	ASSERT_OK(send_text(self->client, "12345"));
	ASSERT_OK(send_text(self->client, "678"));
	ASSERT_SOON(queued(self->client, SIOCOUTQ) == 0);
	EXPECT_EQ(8, queued(self->server, SIOCINQ));
	receive_text(self->server);
	EXPECT_EQ(3, queued(self->server, SIOCINQ));
	receive_text(self->server);

	count = fill(self->client);
	EXPECT_GT(queued(self->client, SIOCOUTQ), 0);
	EXPECT_GE(count * FILL_SIZE, queued(self->client, SIOCOUTQ));
	EXPECT_LE((count - 1) * FILL_SIZE,
		  queued(self->client, SIOCOUTQ) + queued(self->server, SIOCINQ));
}

TEST_F(channel, poll_follows_both_buffers)
{
	long count;

	EXPECT_EQ(POLLOUT, poll_for(self->server, POLLIN | POLLOUT, 0));
	count = fill(self->client);
	EXPECT_EQ(0, poll_for(self->client, POLLIN | POLLOUT, 0));
	EXPECT_EQ(POLLIN | POLLOUT, poll_for(self->server, POLLIN | POLLOUT, 0));
	ASSERT_TRUE(drain(self->server, count));
	EXPECT_EQ(POLLOUT, poll_for(self->client, POLLOUT, WAIT_MS));
	EXPECT_EQ(0, poll_for(self->server, POLLIN, 0));
}

static int watch_edges(int fd, uint32_t events)
{
	struct epoll_event event = { .events = events | EPOLLET };
	int epoll = MUST(epoll_create1(0));

	MUST(epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event));
	return epoll;
}

static int next_edge(int epoll, int ms)
{
	struct epoll_event event = { 0 };

	MUST(epoll_wait(epoll, &event, 1, ms));
	return event.events;
}

TEST_F(channel, epoll_gives_an_edge_for_each_arrival)
{
	int epoll = watch_edges(self->server, EPOLLIN | EPOLLRDHUP);

	for (int i = 0; i < 3; i++) {
		EXPECT_EQ(0, next_edge(epoll, QUIET_MS));
		ASSERT_OK(send_text(self->client, "unread"));
		EXPECT_EQ(EPOLLIN, next_edge(epoll, WAIT_MS));
	}
	ASSERT_OK(shutdown(self->client, SHUT_WR));
	EXPECT_EQ(EPOLLIN | EPOLLRDHUP, next_edge(epoll, WAIT_MS));
}

TEST_F(channel, epoll_gives_an_edge_when_there_is_room_again)
{
	int epoll = watch_edges(self->client, EPOLLOUT);

	EXPECT_EQ(EPOLLOUT, next_edge(epoll, 0));
	for (int i = 0; i < 2; i++) {
		long count = fill(self->client);

		EXPECT_EQ(0, next_edge(epoll, 0));
		ASSERT_TRUE(drain(self->server, count));
		EXPECT_EQ(EPOLLOUT, next_edge(epoll, WAIT_MS));
	}
}

TEST_F(channel, epoll_gives_an_edge_for_each_new_channel)
{
	int epoll = watch_edges(self->listener, EPOLLIN);

	for (int i = 0; i < 2; i++) {
		EXPECT_EQ(0, next_edge(epoll, 0));
		ASSERT_OK(connect_to(socket_in("sen1", 0), ENG1, port_of(self->listener)));
		EXPECT_EQ(EPOLLIN, next_edge(epoll, WAIT_MS));
	}
}

TEST_F(channel, shutdown_of_writing_ends_one_direction)
{
	ASSERT_OK(send_text(self->client, "request"));
	ASSERT_OK(shutdown(self->client, SHUT_WR));
	EXPECT_ERRNO(EPIPE, send_text(self->client, "more"));
	EXPECT_STREQ("request", receive_text(self->server));
	EXPECT_STREQ("", receive_text(self->server));
	EXPECT_EQ(POLLIN | POLLRDHUP, poll_for(self->server, POLLIN | POLLRDHUP, 0));

	ASSERT_OK(send_text(self->server, "reply"));
	ASSERT_OK(shutdown(self->server, SHUT_WR));
	EXPECT_STREQ("reply", receive_text(self->client));
	EXPECT_STREQ("", receive_text(self->client));
	EXPECT_EQ(POLLHUP, poll_for(self->client, 0, 0));
}

TEST_F(channel, shutdown_of_reading_stops_the_sender)
{
	ASSERT_OK(shutdown(self->server, SHUT_RD));
	EXPECT_STREQ("", receive_text(self->server));
	ASSERT_OK(send_text(self->server, "still sending"));
	EXPECT_STREQ("still sending", receive_text(self->client));
	ASSERT_SOON(send_text(self->client, "unwanted") < 0);
	EXPECT_ERRNO(EPIPE, send_text(self->client, "unwanted"));
}

TEST_F(channel, shutdown_wakes_a_blocked_reader)
{
	pid_t reader = fork();

	if (!reader)
		_exit(*receive_text(self->server));
	usleep(QUIET_MS * 1000);
	ASSERT_OK(shutdown(self->server, SHUT_RDWR));
	EXPECT_TRUE(child_succeeds(reader));
}

TEST_F(channel, close_delivers_what_was_queued)
{
	long count = fill(self->client);

	ASSERT_OK(close(self->client));
	usleep(QUIET_MS * 1000);
	EXPECT_TRUE(drain(self->server, count));
	EXPECT_STREQ("", receive_text(self->server));
}

TEST_F(channel, close_with_unread_messages_is_reported_after_the_last_one)
{
	ASSERT_OK(send_text(self->client, "never read"));
	ASSERT_EQ(POLLIN, poll_for(self->server, POLLIN, WAIT_MS));
	ASSERT_OK(send_text(self->server, "last words"));
	ASSERT_OK(close(self->server));
	EXPECT_STREQ("last words", receive_text(self->client));
	EXPECT_STREQ("ECONNRESET", receive_text(self->client));
}

static volatile sig_atomic_t signals;

static void count_signal(int number)
{
	signals++;
}

static void catch(int number, int flags)
{
	struct sigaction action = { .sa_handler = count_signal, .sa_flags = flags };

	MUST(sigaction(number, &action, NULL));
}

TEST_F(channel, a_broken_pipe_raises_sigpipe_unless_told_not_to)
{
	catch(SIGPIPE, 0);
	ASSERT_OK(shutdown(self->client, SHUT_WR));
	EXPECT_ERRNO(EPIPE, send(self->client, "x", 1, MSG_NOSIGNAL));
	EXPECT_EQ(0, signals);
	EXPECT_ERRNO(EPIPE, send(self->client, "x", 1, 0));
	EXPECT_EQ(1, signals);
}

TEST_F(channel, a_signal_interrupts_each_blocking_call_and_loses_nothing)
{
	static char message[FILL_SIZE];
	long count = fill(self->client);

	catch(SIGALRM, 0);
	ualarm(50000, 50000);
	EXPECT_ERRNO(EINTR, accept(self->listener, NULL, NULL));
	EXPECT_STREQ("EINTR", receive_text(self->client));
	EXPECT_ERRNO(EINTR, send(self->client, message, sizeof(message), 0));
	ualarm(0, 0);
	EXPECT_TRUE(drain(self->server, count));
	ASSERT_OK(send_text(self->client, "after"));
	EXPECT_STREQ("after", receive_text(self->server));
}

TEST_F(channel, sa_restart_resumes_a_receive)
{
	catch(SIGALRM, SA_RESTART);
	if (!fork()) {
		usleep(QUIET_MS * 1000);
		_exit(send_text(self->client, "at last") < 0);
	}
	ualarm(20000, 20000);
	EXPECT_STREQ("at last", receive_text(self->server));
	ualarm(0, 0);
	EXPECT_GT(signals, 0);
}

/* The options of SOL_SOCKET */

TEST_F(channel, timeouts_end_each_blocking_call)
{
	static char message[FILL_SIZE];
	uint64_t start_ms;

	fill(self->client);
	set_timeout(self->client, SO_SNDTIMEO, 100);
	set_timeout(self->client, SO_RCVTIMEO, 100);
	set_timeout(self->listener, SO_RCVTIMEO, 100);
	start_ms = now_ms();
	EXPECT_ERRNO(EAGAIN, send(self->client, message, sizeof(message), 0));
	EXPECT_STREQ("EAGAIN", receive_text(self->client));
	EXPECT_ERRNO(EAGAIN, accept(self->listener, NULL, NULL));
	EXPECT_GE(now_ms() - start_ms, 290U);
}

TEST_F(setup, buffer_sizes_bound_what_is_queued)
{
	for (int size = SMALL_BUFFER; size <= 3 * SMALL_BUFFER; size *= 3) {
		struct channel c = open_channel(size);

		EXPECT_EQ(2 * size, get_option(c.client, SOL_SOCKET, SO_SNDBUF));
		EXPECT_EQ(2 * size, get_option(c.server, SOL_SOCKET, SO_RCVBUF));
		fill(c.client);
		EXPECT_GE(queued(c.client, SIOCOUTQ), size / 2);
		EXPECT_LE(queued(c.client, SIOCOUTQ), 2 * size + FILL_SIZE);
		EXPECT_GE(queued(c.server, SIOCINQ), size / 2);
		EXPECT_LE(queued(c.server, SIOCINQ), 2 * size + FILL_SIZE);
	}
}

static void set_linger(int fd, int seconds)
{
	struct linger linger = { 1, seconds };

	MUST(setsockopt(fd, SOL_SOCKET, SO_LINGER, &linger, sizeof(linger)));
}

TEST_F(channel, linger_waits_for_the_acknowledgement)
{
	uint64_t start_ms = now_ms();

	set_linger(self->client, 60 * patience());
	ASSERT_OK(send_text(self->client, "awaited"));
	ASSERT_OK(close(self->client));
	EXPECT_EQ(7, queued(self->server, SIOCINQ));
	EXPECT_LT(now_ms() - start_ms, (uint64_t)WAIT_MS);
}

TEST_F(channel, linger_gives_up_waiting_and_still_delivers)
{
	long count = fill(self->client);
	uint64_t start_ms = now_ms();

	set_linger(self->client, 1);
	ASSERT_OK(close(self->client));
	EXPECT_GE(now_ms() - start_ms, 990U);
	EXPECT_TRUE(drain(self->server, count));
}

TEST_F(channel, linger_of_zero_resets_the_channel)
{
	set_linger(self->client, 0);
	ASSERT_OK(close(self->client));
	EXPECT_STREQ("ECONNRESET", receive_text(self->server));
}

TEST_HARNESS_MAIN
