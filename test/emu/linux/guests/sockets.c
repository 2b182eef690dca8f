/* Every case talks only to sockets of its own, so it can run on the host's loopback under qemu too. */
#include "cases.h"
#include <arpa/inet.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/wait.h>

static char text[300000];

typedef struct { struct sockaddr_storage storage; socklen_t size; } Address;
#define AT(address) (struct sockaddr *)&(address).storage, (address).size
#define INTO(address) (struct sockaddr *)&(address).storage, ((address).size = sizeof(address).storage, &(address).size)

static Address loopback(int port) {
  Address address = {.size = sizeof(struct sockaddr_in)};
  *(struct sockaddr_in *)&address = (struct sockaddr_in){AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}};
  return address;
}

static Address named(const char *name, int length) {
  Address address = {{AF_UNIX}, 2 + length};
  memcpy(((struct sockaddr_un *)&address)->sun_path, name, length);
  return address;
}

static Address address_of(int socket) {
  Address address;
  getsockname(socket, INTO(address));
  return address;
}

static int same(Address a, Address b) { return a.size == b.size && !memcmp(&a, &b, a.size); }

static int bound(int type) {
  int made = socket(AF_INET, type, 0);
  Address any_port = loopback(0);
  bind(made, AT(any_port));
  return made;
}

static int connect_to(int client, int server) {
  Address address = address_of(server);
  return connect(client, AT(address));
}

static void tcp_pair(int ends[2]) {
  int listener = bound(SOCK_STREAM);
  listen(listener, 1);
  connect_to(ends[0] = socket(AF_INET, SOCK_STREAM, 0), listener);
  ends[1] = accept(listener, 0, 0);
  close(listener);
}

/* What is ready, once the host's loopback has had time to settle. */
static int state(int socket) {
  struct pollfd request = {socket, POLLIN | POLLOUT | POLLRDHUP};
  usleep(20000);
  poll(&request, 1, 0);
  return request.revents;
}

static int option(int socket, int level, int name) {
  int value;
  return getsockopt(socket, level, name, &value, &(socklen_t){4}) ? -1 : value;
}

static int set(int socket, int level, int name, int value) { return setsockopt(socket, level, name, &value, 4); }

CASE(tcp_connects_and_carries_bytes) {
  int listener = bound(SOCK_STREAM), client = socket(AF_INET, SOCK_STREAM, 0), count;
  Address peer;
  SHOW(state(client));
  SHOW(recv(client, text, 1, 0));
  SHOW(send(client, "a", 1, MSG_NOSIGNAL));
  SHOW(shutdown(client, SHUT_WR));
  SHOW(getpeername(client, INTO(peer)));
  SHOW(accept(listener, 0, 0));
  SHOW(connect_to(socket(AF_INET, SOCK_STREAM, 0), listener));
  SHOW(listen(listener, 5));
  SHOW(state(listener));
  SHOW(connect_to(client = socket(AF_INET, SOCK_STREAM, 0), listener));
  SHOW(connect_to(client, listener));
  SHOW(send(client, "hello", 5, 0));
  SHOW(state(listener));
  int server = accept4(listener, INTO(peer), SOCK_CLOEXEC | SOCK_NONBLOCK);
  SHOW(same(peer, address_of(client)) + same(address_of(server), address_of(listener)));
  SHOW(fcntl(server, F_GETFD) + fcntl(server, F_GETFL));
  SHOW((ioctl(server, FIONREAD, &count), count));
  SHOW(recv(server, text, 2, MSG_PEEK));
  SHOW(recv(server, text, 3, 0));
  SHOW(read(server, text + 3, 99));
  puts(text);
  SHOW(read(server, text, 99));
  SHOW(recv(client, text, 99, MSG_DONTWAIT));
  SHOW(lseek(client, 0, SEEK_SET));
  SHOW(listen(creat("f", 0600), 1));
  SHOW(socket(AF_INET, SOCK_STREAM, IPPROTO_UDP));
}

CASE(connections_end_in_every_way) {
  signal(SIGPIPE, SIG_IGN);
  for (int way = 0; way < 10; way++) {
    int ends[2];
    if (way % 2) socketpair(AF_UNIX, SOCK_STREAM, 0, ends);
    else tcp_pair(ends);
    write(ends[0], "last", 4);
    if (way / 2 == 1) write(ends[1], "unread", 6), state(ends[0]);
    if (way / 2 < 2) close(ends[0]);
    else shutdown(ends[0], way / 2 - 2), printf("own %x, ", state(ends[0]));
    printf("way %d: %x\n", way, state(ends[1]));
    for (int round = 0; round < 3; round++) SHOW(recv(ends[1], text, 9, MSG_DONTWAIT));
    if (way == 8) continue;
    for (int round = 0; round < 2; round++) SHOW(write(ends[1], "x", 1)), SHOW(state(ends[1]));
  }
}

CASE(a_write_to_a_closed_socket_raises_sigpipe) {
  int ends[2];
  socketpair(AF_UNIX, SOCK_STREAM, 0, ends);
  close(ends[0]);
  SHOW(send(ends[1], "x", 1, MSG_NOSIGNAL));
  SHOW(send(ends[1], "x", 1, 0));
}

CASE(connect_does_not_block_if_told_not_to) {
  int listener = bound(SOCK_STREAM | SOCK_NONBLOCK), client = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
  SHOW(connect_to(client, listener));
  SHOW(state(client));
  SHOW(option(client, SOL_SOCKET, SO_ERROR));
  SHOW(option(client, SOL_SOCKET, SO_ERROR));
  listen(listener, 1);
  SHOW(accept(listener, 0, 0));
  SHOW(connect_to(client = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0), listener));
  SHOW(state(client));
  SHOW(connect_to(client, listener));
  SHOW(connect_to(client, listener));
  close(listener);
  SHOW(state(client));
  SHOW(read(client, text, 1));
}

static void *pour(void *end) {
  static char bytes[6 << 20];
  for (int index = 0; index < sizeof bytes; index += 999) bytes[index] = index;
  SHOW(write((int)end, bytes, sizeof bytes));
  shutdown((int)end, SHUT_WR);
  return 0;
}

CASE(a_writer_waits_for_its_reader) {
  for (int is_unix = 0; is_unix < 2; is_unix++) {
    int ends[2], count, reads = 0;
    unsigned digest = 0;
    if (is_unix) socketpair(AF_UNIX, SOCK_STREAM, 0, ends);
    else tcp_pair(ends);
    pthread_t writer = start(pour, (void *)ends[0]);
    for (; (count = recv(ends[1], text, 299700, MSG_WAITALL)) > 0; reads++)
      for (int index = 0; index < count; index += 999) digest = digest * 31 + text[index];
    join(writer);
    printf("%d %u\n", reads, digest);
    while (send(ends[1], text, sizeof text, MSG_DONTWAIT) > 0 || state(ends[1]) & POLLOUT) {}
    SHOW(errno == 0);
    while (recv(ends[0], text, sizeof text, MSG_DONTWAIT) > 0) {}
    SHOW(state(ends[1]) & POLLOUT);
  }
}

CASE(options_read_back) {
  int tcp = socket(AF_INET, SOCK_STREAM, 0), udp = socket(AF_INET, SOCK_DGRAM, 0);
  int names[] = {SO_TYPE, SO_DOMAIN, SO_PROTOCOL, SO_ACCEPTCONN, SO_REUSEADDR, SO_KEEPALIVE, SO_RCVBUF, SO_SNDBUF, 200};
  for (int index = 0; index < 9; index++) {
    if (index > 3) SHOW(set(tcp, SOL_SOCKET, names[index], 8192));
    SHOW(option(tcp, SOL_SOCKET, names[index]));
  }
  SHOW(set(tcp, IPPROTO_TCP, TCP_NODELAY, 7));
  SHOW(option(tcp, IPPROTO_TCP, TCP_NODELAY));
  SHOW(set(udp, IPPROTO_TCP, TCP_NODELAY, 1));
  SHOW(setsockopt(tcp, SOL_SOCKET, SO_KEEPALIVE, text, 2));
  struct timeval timeout = {0, 40000};
  SHOW(setsockopt(udp = bound(SOCK_DGRAM), SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout));
  SHOW(recv(udp, text, 1, 0));
  timeout.tv_usec = 0;
  SHOW((getsockopt(udp, SOL_SOCKET, SO_RCVTIMEO, &timeout, &(socklen_t){sizeof timeout}), timeout.tv_usec));
  int ends[2];
  tcp_pair(ends);
  SHOW(setsockopt(ends[0], SOL_SOCKET, SO_LINGER, &(struct linger){1, 0}, sizeof(struct linger)));
  close(ends[0]);
  SHOW(read(ends[1], text, 1));
}

CASE(a_port_has_one_owner) {
  int names[] = {SO_KEEPALIVE, SO_REUSEADDR, SO_REUSEPORT};
  for (int index = 0; index < 3; index++) {
    int first = socket(AF_INET, SOCK_STREAM, 0), second = socket(AF_INET, SOCK_STREAM, 0);
    Address address = loopback(0);
    set(first, SOL_SOCKET, names[index], 1), set(second, SOL_SOCKET, names[index], 1);
    SHOW(bind(first, AT(address)));
    SHOW(bind(first, AT(address)));
    address = address_of(first);
    SHOW(bind(second, AT(address)));
    SHOW(listen(first, 1));
    if (index > 0) SHOW(listen(second, 1));
  }
}

CASE(udp_keeps_datagrams_apart) {
  int server = bound(SOCK_DGRAM), client = bound(SOCK_DGRAM), stranger = bound(SOCK_DGRAM), count;
  Address to = address_of(server), from;
  SHOW(send(client, "x", 1, 0));
  SHOW(sendto(client, "first", 5, 0, AT(to)));
  SHOW(sendto(client, "", 0, 0, AT(to)));
  SHOW(sendto(client, "third", 5, 0, AT(to)));
  SHOW(sendto(client, text, 65508, 0, AT(to)));
  SHOW(state(server));
  SHOW((ioctl(server, FIONREAD, &count), count));
  SHOW(recv(server, text, 1, MSG_PEEK | MSG_TRUNC));
  SHOW(recvfrom(server, text, 2, 0, INTO(from)));
  SHOW(same(from, address_of(client)));
  SHOW(read(server, text, 9));
  struct msghdr header = {.msg_iov = &(struct iovec){text, 3}, .msg_iovlen = 1};
  SHOW(recvmsg(server, &header, 0));
  SHOW(header.msg_flags);
  SHOW(connect_to(server, client));
  SHOW(connect_to(stranger, server));
  SHOW(write(stranger, "x", 1));
  SHOW(state(stranger));
  SHOW(read(stranger, text, 1));
  SHOW(recv(server, text, 1, MSG_DONTWAIT));
  struct mmsghdr many[3] = {{header}, {header}, {header}};
  SHOW(sendmmsg(server, many, 2, 0));
  state(client);
  SHOW(recvmmsg(client, many, 3, MSG_WAITFORONE, 0));
}

CASE(unix_sockets_have_names) {
  int listener = socket(AF_UNIX, SOCK_STREAM, 0), client = socket(AF_UNIX, SOCK_STREAM, 0);
  Address path = named("door", 5), moved = named("gate", 5), peer;
  struct stat status;
  umask(022);
  SHOW(connect(client, AT(path)));
  SHOW(listen(listener, 1));
  SHOW(bind(listener, AT(path)));
  SHOW(bind(client, AT(path)));
  SHOW((stat("door", &status), status.st_mode));
  SHOW(open("door", O_RDONLY));
  SHOW(connect(client, AT(path)));
  SHOW(listen(listener, 0));
  SHOW(connect(socket(AF_UNIX, SOCK_DGRAM, 0), AT(path)));
  SHOW(rename("door", "gate"));
  SHOW(connect(client, AT(moved)));
  SHOW(connect(socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0), AT(moved)));
  int server = accept(listener, INTO(peer));
  SHOW(peer.size);
  SHOW((getpeername(client, INTO(peer)), same(peer, path)));
  struct ucred credentials;
  getsockopt(server, SOL_SOCKET, SO_PEERCRED, &credentials, &(socklen_t){sizeof credentials});
  SHOW(credentials.pid == getpid() && credentials.uid == getuid());
  close(listener);
  SHOW(connect(socket(AF_UNIX, SOCK_STREAM, 0), AT(moved)));
  SHOW(unlink("gate"));

  int receiver = socket(AF_UNIX, SOCK_DGRAM, 0), sender = socket(AF_UNIX, SOCK_DGRAM, 0);
  Address automatic = named("", 0);
  SHOW(bind(receiver, AT(automatic)));
  SHOW((automatic = address_of(receiver)).size);
  SHOW(sendto(sender, "abstract", 8, 0, AT(automatic)));
  SHOW(recv(receiver, text, 99, 0));
  SHOW(connect(sender, AT(automatic)));
  close(receiver);
  SHOW(write(sender, "x", 1));
  SHOW(write(sender, "x", 1));
}

static int pass(int socket, int *files, int count) {
  char control[CMSG_SPACE(4 * count)];
  struct msghdr header = {0, 0, &(struct iovec){"f", 1}, 1, control, sizeof control};
  *CMSG_FIRSTHDR(&header) = (struct cmsghdr){.cmsg_len = CMSG_LEN(4 * count), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
  memcpy(CMSG_DATA(CMSG_FIRSTHDR(&header)), files, 4 * count);
  return sendmsg(socket, &header, 0);
}

/* Returns the first descriptor that came. */
static int take(int socket) {
  char control[CMSG_SPACE(4)];
  struct msghdr header = {0, 0, &(struct iovec){text, 99}, 1, control, sizeof control};
  SHOW(recvmsg(socket, &header, MSG_CMSG_CLOEXEC));
  SHOW(header.msg_controllen);
  return header.msg_controllen ? *(int *)CMSG_DATA(CMSG_FIRSTHDR(&header)) : -1;
}

CASE(descriptors_pass_between_processes) {
  int types[] = {SOCK_STREAM, SOCK_SEQPACKET, SOCK_DGRAM};
  for (int index = 0; index < 3; index++) {
    int ends[2], channel[2];
    socketpair(AF_UNIX, types[index], 0, ends);
    SHOW(pass(ends[0], (int[]){99}, 1));
    if (fork() == 0) {
      pipe(channel);
      write(channel[1], "secret", 6);
      pass(ends[0], channel, 1);
      write(ends[0], "after", 5);
      _exit(0);
    }
    wait(0);
    int file = take(ends[1]);
    SHOW(fcntl(file, F_GETFD));
    SHOW(read(file, text, 99));
    SHOW(read(file, text, 99));
    take(ends[1]);

    /* A descriptor is open while it is in flight, and no longer. */
    pipe(channel);
    pass(ends[0], channel + 1, 1);
    close(channel[1]);
    SHOW(state(channel[0]));
    if (index) close(ends[1]);
    else read(ends[1], text, 1);
    SHOW(state(channel[0]));
  }
}

static void *accept_late(void *listener) {
  usleep(5000);
  while (accept((int)listener, 0, 0) >= 0) {}
  EXPECT(errno == EINVAL);
  return 0;
}

SOLO(a_full_backlog_makes_clients_wait) {
  int listener = bound(SOCK_STREAM), eager = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
  listen(listener, 0);
  EXPECT(connect_to(socket(AF_INET, SOCK_STREAM, 0), listener) == 0);
  EXPECT_ERROR(connect_to(eager, listener), EINPROGRESS);
  EXPECT_ERROR(connect_to(eager, listener), EALREADY);
  EXPECT(state(eager) == 0);
  pthread_t acceptor = start(accept_late, (void *)listener);
  EXPECT(connect_to(socket(AF_INET, SOCK_STREAM, 0), listener) == 0);
  EXPECT(state(eager) == POLLOUT);
  shutdown(listener, SHUT_RDWR);
  join(acceptor);
}

/* Not every host has IPv6, so ipv6(7) gives the answers. */
SOLO(an_ipv6_listener_takes_both_versions) {
  for (int only = 0; only < 2; only++) {
    int listener = socket(AF_INET6, SOCK_STREAM, 0);
    struct sockaddr_in6 own = {AF_INET6, htons(7000 + only)}, peer;
    Address old = loopback(7000 + only);
    set(listener, IPPROTO_IPV6, IPV6_V6ONLY, only);
    EXPECT(bind(listener, (void *)&own, sizeof own) + listen(listener, 9) == 0);
    own.sin6_addr = in6addr_loopback;
    EXPECT(connect(socket(AF_INET6, SOCK_STREAM, 0), (void *)&own, sizeof own) == 0);
    accept(listener, (void *)&peer, &(socklen_t){sizeof peer});
    EXPECT(!strcmp(inet_ntop(AF_INET6, &peer.sin6_addr, text, 99), "::1"));
    EXPECT(bind(socket(AF_INET, SOCK_STREAM, 0), AT(old)) == only - 1);
    EXPECT(connect(socket(AF_INET, SOCK_STREAM, 0), AT(old)) == -only);
    if (!only) accept(listener, (void *)&peer, &(socklen_t){sizeof peer});
    if (!only) EXPECT(!strcmp(inet_ntop(AF_INET6, &peer.sin6_addr, text, 99), "::ffff:127.0.0.1"));
  }
}

SOLO(the_direct_calls_work_as_socketcall_does) {
  int ends[2];
  EXPECT(syscall(SYS_socketpair, AF_UNIX, SOCK_STREAM, 0, ends) == 0);
  EXPECT(syscall(SYS_sendto, ends[0], "ab", 2, 0, 0, 0) == 2);
  EXPECT(syscall(SYS_socketcall, 10, (long[]){ends[1], (long)text, 9, 0}) == 2);
  EXPECT_ERROR(syscall(SYS_socketcall, 10, 8), EFAULT);
  EXPECT_ERROR(syscall(SYS_socketcall, 99, ends), EINVAL);
}

PART(localhost_resolves) {
  struct addrinfo *found, hints = {.ai_family = AF_UNSPEC, .ai_socktype = SOCK_STREAM, .ai_flags = AI_ADDRCONFIG};
  EXPECT(getaddrinfo("localhost", "http", &hints, &found) == 0);
  for (; found; found = found->ai_next) {
    getnameinfo(found->ai_addr, found->ai_addrlen, text, 99, text + 99, 99, NI_NUMERICHOST | NI_NUMERICSERV);
    printf("%s %s\n", text, text + 99);
  }
  puts(inet_ntoa(*(struct in_addr *)gethostbyname("localhost")->h_addr));
}

/* The arguments are the TCP port, the UDP port and the path of the test's own servers on the host. */
PART(the_hosts_servers_are_out_of_reach) {
  Address tcp = loopback(atoi(arguments[0])), udp = loopback(atoi(arguments[1]));
  Address path = named(arguments[2], strlen(arguments[2]) + 1);
  int sender = socket(AF_INET, SOCK_DGRAM, 0);
  EXPECT_ERROR(connect(socket(AF_INET, SOCK_STREAM, 0), AT(tcp)), ECONNREFUSED);
  EXPECT_ERROR(connect(socket(AF_UNIX, SOCK_STREAM, 0), AT(path)), ECONNREFUSED);
  EXPECT(connect(sender, AT(udp)) == 0 && write(sender, "x", 1) == 1);
  EXPECT_ERROR(read(sender, text, 1), ECONNREFUSED);
}

static int listen_at(const char *port) {
  int listener = socket(AF_INET, SOCK_STREAM, 0);
  Address address = loopback(atoi(port));
  EXPECT(bind(listener, AT(address)) + listen(listener, 9) == 0);
  return listener;
}

/* Echoes what each of some clients sends. Meanwhile it counts the ticks of a 20 ms timer. */
PART(echo_server) {
  struct pollfd listener = {listen_at(arguments[0]), POLLIN};
  int ticks = 0, count;
  for (int clients = atoi(arguments[1]); clients > 0; clients--) {
    while (poll(&listener, 1, arguments[2] ? 20 : -1) == 0) ticks++;
    int client = accept(listener.fd, 0, 0), total = 0;
    for (; (count = read(client, text, sizeof text)) > 0; total += count) send(client, text, count, MSG_NOSIGNAL);
    printf("%d bytes, then errno %d\n", total, count ? errno : 0);
    close(client);
  }
  if (arguments[2]) printf("%d ticks\n", ticks);
}

static void *spin(void *unused) {
  for (;;) {}
}

PART(busy_echo_server) {
  start(spin, 0);
  echo_server();
}

PART(listens_and_deadlocks) {
  listen_at(arguments[0]);
  pause();
}

// nginx starts no worker unless these succeed.
CASE(a_socket_has_an_owner) {
  int ends[2];
  socketpair(AF_UNIX, SOCK_STREAM, 0, ends);
  SHOW(ioctl(ends[0], FIOASYNC, &(int){1}));
  SHOW(fcntl(ends[0], F_GETFL) & O_ASYNC);
  SHOW(fcntl(ends[0], F_SETOWN, getpid()));
  SHOW(fcntl(ends[0], F_GETOWN) == getpid());
}
