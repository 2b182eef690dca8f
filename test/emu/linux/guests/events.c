#include "cases.h"
#include <poll.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/inotify.h>
#include <sys/ioctl.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/timerfd.h>
#include <sys/wait.h>

static char text[70000];

static int control(int epoll, int operation, int file, unsigned events) {
  return epoll_ctl(epoll, operation, file, &(struct epoll_event){events, {.u64 = 0x500000000ull + events % 256}});
}

static void ready(const char *when, int epoll, int timeout) {
  struct epoll_event events[8];
  int count = epoll_wait(epoll, events, 8, timeout);
  printf("%s: %d", when, count);
  for (int index = 0; index < count; index++) printf(" %x/%llx", events[index].events, events[index].data.u64);
  puts("");
}

CASE(epoll_triggers_by_level_by_edge_or_once) {
  unsigned modes[] = {0, EPOLLET, EPOLLONESHOT};
  for (int index = 0; index < 6; index++) {
    int epoll = epoll_create1(0), ends[2];
    if (index < 3) pipe(ends);
    else socketpair(AF_UNIX, SOCK_STREAM, 0, ends);
    control(epoll, EPOLL_CTL_ADD, ends[0], EPOLLIN | EPOLLRDHUP | modes[index % 3]);
    ready("empty", epoll, 1);
    write(ends[1], "ab", 2);
    ready("written", epoll, 0);
    ready("again", epoll, 0);
    read(ends[0], text, 1);
    ready("half read", epoll, 0);
    if (index >= 3) write(ends[1], "c", 1), ready("more", epoll, 0);
    control(epoll, EPOLL_CTL_MOD, ends[0], EPOLLIN | EPOLLRDHUP | modes[index % 3]);
    ready("rearmed", epoll, 0);
    read(ends[0], text, 9);
    ready("drained", epoll, 0);
    close(ends[1]);
    ready("hung up", epoll, 0);
  }
}

CASE(epoll_follows_files_and_not_descriptors) {
  int epoll = epoll_create(1), counter = eventfd(1, 0), copy = dup(counter);
  SHOW(control(epoll, EPOLL_CTL_MOD, counter, EPOLLIN));
  SHOW(control(epoll, EPOLL_CTL_ADD, counter, EPOLLIN));
  SHOW(control(epoll, EPOLL_CTL_ADD, counter, EPOLLIN));
  SHOW(control(epoll, EPOLL_CTL_ADD, copy, EPOLLOUT));
  SHOW(control(epoll, EPOLL_CTL_ADD, epoll, EPOLLIN));
  SHOW(control(epoll, EPOLL_CTL_ADD, creat("f", 0600), EPOLLIN));
  SHOW(control(counter, EPOLL_CTL_ADD, copy, EPOLLIN));
  SHOW(control(epoll, EPOLL_CTL_ADD, 99, EPOLLIN));
  struct epoll_event event;
  for (int round = 0; round < 3; round++) SHOW((epoll_wait(epoll, &event, 1, 0), event.events));
  SHOW(epoll_ctl(epoll, EPOLL_CTL_DEL, copy, 0));
  close(counter);
  ready("one copy closed", epoll, 0);
  close(copy);
  ready("both closed", epoll, 0);
}

static void *post_later(void *counter) {
  usleep(20000);
  eventfd_write((int)counter, 2);
  return 0;
}

CASE(epoll_instances_nest) {
  int inner = epoll_create1(0), outer = epoll_create1(0), counter = eventfd(0, 0);
  control(inner, EPOLL_CTL_ADD, counter, EPOLLIN);
  SHOW(control(outer, EPOLL_CTL_ADD, inner, EPOLLIN));
  SHOW(control(inner, EPOLL_CTL_ADD, outer, EPOLLIN));
  start(post_later, (void *)counter);
  ready("outer", outer, -1);
  SHOW(poll(&(struct pollfd){outer, POLLIN}, 1, 0));
  read(counter, text, 8);
  ready("outer", outer, 0);
}

CASE(timerfd_counts_expirations) {
  int timer = timerfd_create(CLOCK_MONOTONIC, 0), epoll = epoll_create1(0);
  struct itimerspec setting = {{0, 0}, {0, 5000000}};
  uint64_t count;
  SHOW(timerfd_create(CLOCK_THREAD_CPUTIME_ID, 0));
  SHOW(timerfd_settime(epoll, 0, &setting, 0));
  control(epoll, EPOLL_CTL_ADD, timer, EPOLLIN | EPOLLET);
  timerfd_settime(timer, 0, &setting, 0);
  ready("one shot", epoll, -1);
  SHOW(read(timer, &count, 4));
  SHOW((read(timer, &count, 8), count));
  clock_gettime(CLOCK_MONOTONIC, &setting.it_value);
  setting.it_value.tv_sec -= 25;
  setting.it_interval.tv_sec = 10;
  timerfd_settime(timer, TFD_TIMER_ABSTIME, &setting, 0);
  SHOW((read(timer, &count, 8), count));
  timerfd_gettime(timer, &setting);
  SHOW(setting.it_interval.tv_sec + (setting.it_value.tv_sec < 5));
  fcntl(timer, F_SETFL, O_NONBLOCK);
  SHOW(read(timer, &count, 8));
}

SOLO(a_repeating_timerfd_wakes_each_period) {
  int timer = timerfd_create(CLOCK_REALTIME, 0), epoll = epoll_create1(0);
  struct epoll_event event;
  uint64_t count;
  time_t before = time(0);
  control(epoll, EPOLL_CTL_ADD, timer, EPOLLIN | EPOLLET);
  timerfd_settime(timer, 0, &(struct itimerspec){{60, 0}, {60, 0}}, 0);
  for (int round = 0; round < 3; round++)
    EXPECT(epoll_wait(epoll, &event, 1, -1) == 1 && read(timer, &count, 8) == 8 && count == 1);
  EXPECT(time(0) - before == 180);
}

CASE(signalfd_takes_blocked_signals) {
  sigset_t set;
  struct signalfd_siginfo info[3];
  sigemptyset(&set), sigaddset(&set, SIGUSR1), sigaddset(&set, SIGUSR2), sigaddset(&set, SIGCHLD);
  sigprocmask(SIG_BLOCK, &set, 0);
  int file = signalfd(-1, &set, SFD_NONBLOCK), epoll = epoll_create1(0), child;
  control(epoll, EPOLL_CTL_ADD, file, EPOLLIN);
  SHOW(read(file, info, sizeof info));
  sigqueue(getpid(), SIGUSR2, (union sigval){77});
  kill(getpid(), SIGUSR1);
  SHOW(read(file, info, 8));
  SHOW(read(file, info, sizeof info));
  printf("%d %d %d, %d %d\n", info[0].ssi_signo, info[0].ssi_pid == getpid(), info[0].ssi_uid == getuid(), info[1].ssi_code, info[1].ssi_int);
  if ((child = fork()) == 0) usleep(20000), _exit(3);
  ready("child", epoll, -1);
  read(file, info, sizeof info);
  printf("%d %d %d %d\n", info[0].ssi_signo, info[0].ssi_code, info[0].ssi_pid == child, info[0].ssi_status);
}

static void changes(const char *when, int inotify) {
  int size = read(inotify, text, sizeof text);
  printf("%s:", when);
  for (char *at = text; at < text + size;) {
    struct inotify_event *event = (void *)at;
    printf(" %d/%x/%d/%s", event->wd, event->mask, event->cookie != 0, event->len ? event->name : "");
    at += sizeof *event + event->len;
  }
  puts("");
}

CASE(inotify_reports_changes) {
  int inotify = inotify_init1(IN_NONBLOCK), file;
  mkdir("d", 0777);
  SHOW(inotify_add_watch(inotify, "none", IN_ALL_EVENTS));
  SHOW(inotify_add_watch(inotify, "d", IN_CREATE));
  SHOW(inotify_add_watch(inotify, "d/.", IN_ALL_EVENTS | IN_MASK_ADD));
  file = open("d/f", O_RDWR | O_CREAT, 0666), write(file, "a", 1), write(file, "b", 1), pread(file, text, 1, 0), close(file);
  SHOW(read(inotify, text, 20));
  changes("written", inotify);
  SHOW(inotify_add_watch(inotify, "d/f", IN_ALL_EVENTS | IN_ONLYDIR));
  SHOW(inotify_add_watch(inotify, "d/f", IN_ALL_EVENTS));
  chmod("d/f", 0600), rename("d/f", "d/g");
  changes("renamed", inotify);
  unlink("d/g");
  changes("removed", inotify);
  mkdir("d/sub", 0777), rename("d/sub", "out"), symlink("x", "d/link"), unlink("d/link");
  changes("others", inotify);
  SHOW(inotify_add_watch(inotify, "out", IN_CREATE | IN_ONESHOT));
  mkfifo("out/a", 0600), mkfifo("out/b", 0600);
  changes("once", inotify);
  SHOW(inotify_rm_watch(inotify, 1));
  SHOW(inotify_rm_watch(inotify, 1));
  changes("unwatched", inotify);
}

static int state(int file) {
  struct pollfd request = {file, POLLIN | POLLOUT};
  poll(&request, 1, 0);
  return request.revents;
}

CASE(fifos_join_processes) {
  struct stat status;
  mkdir("d", 0777);
  SHOW(mkfifo("d/p", 0640));
  SHOW(mkfifo("d/p", 0640));
  SHOW(rmdir("d"));
  SHOW(rename("d", "e") + link("e/p", "q"));
  SHOW((stat("q", &status), status.st_mode + status.st_nlink));
  SHOW(open("q", O_WRONLY | O_NONBLOCK));
  int reader = open("q", O_RDONLY | O_NONBLOCK);
  SHOW(state(reader));
  SHOW(read(reader, text, 1));
  int writer = open("e/p", O_WRONLY);
  SHOW(read(reader, text, 1));
  write(writer, "lost", 4), close(writer);
  SHOW(state(reader));
  close(reader);
  for (int late = 0; late < 2; late++) {
    if (fork() == 0) usleep(late * 20000), write(open("q", O_WRONLY), "fresh", 5), _exit(0);
    usleep(!late * 20000);
    SHOW(read(reader = open("e/p", O_RDONLY), text, 99));
    SHOW(read(reader, text, 99));
    close(reader), wait(0);
  }
  SHOW(state(open("q", O_RDWR)));
  SHOW(unlink("e/p") + rmdir("e"));
}

CASE(a_pipe_can_be_resized_and_reopened) {
  int ends[2];
  pipe2(ends, O_NONBLOCK);
  SHOW(fcntl(ends[0], F_SETPIPE_SZ, 5000));
  SHOW(write(ends[1], text, sizeof text));
  SHOW(fcntl(ends[0], F_SETPIPE_SZ, 4096));
  sprintf(text, "/proc/self/fd/%d", ends[1]);
  int other = open(text, O_RDONLY);
  SHOW(fcntl(other, F_GETFL) & O_NONBLOCK);
  SHOW(read(other, text, 9));
}

CASE(memfd_is_a_file_with_seals) {
  int file = memfd_create("scratch", MFD_ALLOW_SEALING | MFD_CLOEXEC);
  char path[32];
  SHOW(ftruncate(file, PAGE));
  strcpy(mmap(0, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0), "mapped");
  sprintf(path, "/proc/self/fd/%d", file);
  SHOW(read(open(path, O_RDONLY), text, 7));
  puts(text);
  printf("%.*s\n", (int)readlink(path, text, 99), text);
  SHOW(fcntl(file, F_ADD_SEALS, F_SEAL_GROW | F_SEAL_SEAL));
  SHOW(fcntl(file, F_GET_SEALS));
  SHOW(fcntl(file, F_ADD_SEALS, F_SEAL_SHRINK));
  SHOW(pwrite(file, "x", 1, PAGE));
  SHOW(ftruncate(file, 2 * PAGE));
  SHOW(ftruncate(file, 1));
  SHOW(fcntl(memfd_create("", 0), F_GET_SEALS));
}

/* Hands the kernel one recognisable word by each way, and waits for ever. */
PART(holds_words) {
  int ends[2], epoll = epoll_create1(0), counter = eventfd(0, 0);
  epoll_ctl(epoll, EPOLL_CTL_ADD, counter, &(struct epoll_event){0, {.u32 = 0xcafe0001}});
  pipe(ends), write(ends[1], (unsigned[]){0xcafe0000, 0xcafe0002}, 8), read(ends[0], text, 4);
  socketpair(AF_UNIX, SOCK_DGRAM, 0, ends), send(ends[0], &(unsigned){0xcafe0003}, 4, 0);
  eventfd_write(counter, 0xcafe0004);
  pause();
}
