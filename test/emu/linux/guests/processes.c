/* Processes: fork, exec, wait, groups, and what processes share. See cases.h. */
#include "cases.h"
#include <sched.h>
#include <semaphore.h>
#include <spawn.h>
#include <sys/file.h>
#include <sys/msg.h>
#include <sys/prctl.h>
#include <sys/sem.h>
#include <sys/shm.h>
#include <sys/wait.h>

/* Runs the statements in a child, which then exits with 0. Its value is the child's id. */
#define CHILD(...) ({ pid_t id_ = fork(); if (!id_) { __VA_ARGS__; _exit(0); } id_; })

static int status_of(pid_t child, int options) {
  int status = -1;
  if (waitpid(child, &status, options) != child) return -1;
  return status & ~WCOREFLAG * !WIFCONTINUED(status);
}

static void *shared_pages(int count) {
  return mmap(0, count * PAGE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
}

static void write_file(const char *name, const char *text) {
  int file = open(name, O_WRONLY | O_CREAT | O_TRUNC, 0777);
  write(file, text, strlen(text));
  close(file);
}

static void block(int number) {
  sigset_t set;
  sigemptyset(&set);
  sigaddset(&set, number);
  pthread_sigmask(SIG_BLOCK, &set, 0);
}

static siginfo_t take(int number) {
  sigset_t set;
  siginfo_t info = {0};
  sigemptyset(&set);
  sigaddset(&set, number);
  sigtimedwait(&set, &info, &(struct timespec){5, 0});
  return info;
}

static volatile int counter;
static void count(int number, siginfo_t *info, void *context) { counter++; }

CASE(a_child_has_its_own_copy_of_memory) {
  char *text = strdup("parent");
  pid_t parent = getpid();
  counter = 1;
  pid_t child = CHILD(SHOW(getppid() == parent); strcpy(text, "child"); _exit(++counter));
  SHOW(status_of(child, 0));
  printf("%s %d\n", text, counter);
  SHOW(wait(0));
}

CASE(a_status_tells_how_a_child_ended) {
  SHOW(status_of(CHILD(_exit(0x1ff)), 0));
  SHOW(status_of(CHILD(raise(SIGTERM)), 0));
  pid_t child = CHILD(pause());
  SHOW(waitpid(child, 0, WNOHANG));
  SHOW(waitpid(child, 0, 0x100));
  SHOW(kill(child, SIGKILL));
  SHOW(status_of(child, 0));
  SHOW(kill(child, 0));
}

CASE(waitid_can_leave_the_child) {
  siginfo_t info;
  pid_t child = CHILD(_exit(3));
  SHOW(waitid(P_PID, child, &info, WEXITED | WNOWAIT));
  printf("%d %d %d %d\n", info.si_signo, info.si_code, info.si_pid == child, info.si_status);
  SHOW(kill(child, 0));
  SHOW(waitid(P_ALL, 0, &info, WEXITED));
  SHOW(waitid(P_ALL, 0, &info, WEXITED));
  SHOW(waitid(P_ALL, 0, &info, 0));
}

CASE(sigchld_says_who_ended) {
  handle(SIGCHLD, count, 0);
  block(SIGCHLD);
  pid_t child = CHILD(_exit(7));
  siginfo_t info = take(SIGCHLD);
  printf("%d %d %d %d\n", info.si_code, info.si_pid == child, info.si_uid == getuid(), info.si_status);
}

CASE(a_handler_for_sigchld_does_not_spoil_a_wait) {
  handle(SIGCHLD, count, 0);
  SHOW(status_of(CHILD(usleep(20000); _exit(1)), 0));
}

CASE(ignoring_sigchld_leaves_no_zombie) {
  signal(SIGCHLD, SIG_IGN);
  CHILD(usleep(10000));
  SHOW(wait(0));
}

CASE(a_child_stops_and_continues) {
  int ends[2];
  pipe(ends);
  pid_t child = CHILD(raise(SIGSTOP); read(ends[0], &(char){0}, 1); _exit(4));
  SHOW(status_of(child, WUNTRACED));
  SHOW(waitpid(child, 0, WUNTRACED | WNOHANG));
  kill(child, SIGCONT);
  SHOW(status_of(child, WCONTINUED));
  kill(child, SIGSTOP);
  SHOW(status_of(child, WUNTRACED));
  write(ends[1], "x", 1);
  usleep(20000);
  SHOW(waitpid(child, 0, WNOHANG));
  kill(child, SIGCONT);
  SHOW(status_of(child, 0));
}

CASE(a_stopped_child_can_be_killed) {
  pid_t child = CHILD(raise(SIGSTOP));
  SHOW(status_of(child, WUNTRACED));
  kill(child, SIGKILL);
  SHOW(status_of(child, 0));
}

CASE(a_group_is_signalled_and_awaited_as_one) {
  pid_t leader = CHILD(pause()), member = CHILD(pause()), other = CHILD(pause());
  SHOW(setpgid(member, leader));
  SHOW(setpgid(leader, 0));
  SHOW(setpgid(member, leader));
  SHOW(getpgid(member) == leader && getpgid(other) == getpgrp());
  SHOW(kill(-leader, SIGTERM));
  for (int round = 0; round < 3; round++) SHOW_OK(waitpid(-leader, 0, 0));
  SHOW(waitpid(other, 0, WNOHANG));
  kill(other, SIGKILL);
}

CASE(a_child_starts_a_session) {
  SHOW(status_of(CHILD(
    SHOW(setsid() == getpid());
    SHOW(getsid(0) == getpid() && getpgrp() == getpid());
    SHOW(setsid());
    SHOW(setpgid(0, getppid()))), 0));
}

CASE(signals_between_processes_name_their_sender) {
  block(SIGUSR1), block(SIGRTMIN + 2);
  pid_t child = CHILD(kill(getppid(), SIGUSR1); sigqueue(getppid(), SIGRTMIN + 2, (union sigval){42}));
  siginfo_t killed = take(SIGUSR1), queued = take(SIGRTMIN + 2);
  printf("%d %d %d\n", killed.si_code, killed.si_pid == child, killed.si_uid == getuid());
  printf("%d %d %d %d\n", queued.si_code, queued.si_pid == child, queued.si_uid == getuid(), queued.si_int);
}

CASE(a_child_inherits_handlers_and_the_mask_but_nothing_pending) {
  handle(SIGUSR2, count, 0);
  block(SIGUSR1);
  raise(SIGUSR1);
  alarm(100);
  umask(027);
  sigset_t set;
  SHOW(status_of(CHILD(
    sigpending(&set); SHOW(sigismember(&set, SIGUSR1));
    raise(SIGUSR1); raise(SIGUSR2); SHOW(counter); SHOW(alarm(0)); SHOW(umask(0))), 0));
}

CASE(descriptors_share_their_position_and_close_at_exit) {
  int file = open("data", O_RDWR | O_CREAT, 0666), ends[2];
  char text[8] = "";
  pipe(ends);
  CHILD(write(file, "abc", 3); close(file); write(ends[1], "x", 1));
  close(ends[1]);
  SHOW(read(ends[0], text, 8));
  SHOW(read(ends[0], text, 8));
  SHOW(lseek(file, 0, SEEK_CUR));
}

static int lock(int file, int command, int type, int start, int length) {
  struct flock range = {.l_type = type, .l_start = start, .l_len = length};
  if (fcntl(file, command, &range)) return -1;
  if (command == F_GETLK) printf("type %d, %ld+%ld, %d\n", range.l_type, (long)range.l_start, (long)range.l_len, range.l_pid == getppid());
  return 0;
}

CASE(record_locks_belong_to_a_process) {
  int file = open("data", O_RDWR | O_CREAT, 0666);
  lock(file, F_SETLK, F_WRLCK, 0, 10), lock(file, F_SETLK, F_WRLCK, 10, 10), lock(file, F_SETLK, F_UNLCK, 0, 4);
  lock(file, F_SETLK, F_RDLCK, 30, 0);
  status_of(CHILD(
    lock(file, F_GETLK, F_RDLCK, 0, 0); lock(file, F_GETLK, F_WRLCK, 99, 1);
    SHOW(lock(file, F_SETLK, F_WRLCK, 0, 4)); SHOW(lock(file, F_SETLK, F_RDLCK, 19, 1));
    SHOW(lock(file, F_SETLK, F_RDLCK, 40, 1))), 0);
  SHOW(lock(file, F_SETLK, F_WRLCK, 0, 4));
  pid_t child = CHILD(SHOW(lock(file, F_SETLKW, F_WRLCK, 0, 0)));
  usleep(20000);
  puts("closing another descriptor of the file");
  close(open("data", O_RDONLY));
  status_of(child, 0);
}

CASE(record_locks_refuse_a_deadlock) {
  int file = open("data", O_RDWR | O_CREAT, 0666), ends[2];
  pipe(ends);
  lock(file, F_SETLK, F_WRLCK, 0, 1);
  CHILD(lock(file, F_SETLK, F_WRLCK, 1, 1); write(ends[1], "x", 1); lock(file, F_SETLKW, F_WRLCK, 0, 1));
  read(ends[0], &(char){0}, 1);
  usleep(300000);
  SHOW(lock(file, F_SETLKW, F_WRLCK, 1, 1));
}

CASE(flock_belongs_to_an_open_file) {
  int file = open("data", O_RDWR | O_CREAT, 0666), other = open("data", O_RDONLY), copy = dup(file);
  SHOW(flock(file, LOCK_EX));
  status_of(CHILD(SHOW(flock(file, LOCK_EX | LOCK_NB)); SHOW(flock(other, LOCK_SH | LOCK_NB))), 0);
  close(file);
  SHOW(flock(other, LOCK_SH | LOCK_NB));
  close(copy);
  SHOW(flock(other, LOCK_SH | LOCK_NB));
  SHOW(flock(other, 3));
}

struct account { pthread_mutex_t mutex; sem_t done; int total; };

static void share_mutex(pthread_mutex_t *mutex, int protocol, int robustness) {
  pthread_mutexattr_t kind;
  pthread_mutexattr_init(&kind);
  pthread_mutexattr_setpshared(&kind, PTHREAD_PROCESS_SHARED);
  SHOW(pthread_mutexattr_setprotocol(&kind, protocol));
  pthread_mutexattr_setrobust(&kind, robustness);
  SHOW(pthread_mutex_init(mutex, &kind));
}

static void add_up(struct account *account, int protocol) {
  share_mutex(&account->mutex, protocol, PTHREAD_MUTEX_STALLED);
  sem_init(&account->done, 1, 0);
  for (int each = 0; each < 3; each++) CHILD(
    for (int round = 0; round < 100; round++) {
      pthread_mutex_lock(&account->mutex);
      int total = account->total;
      sched_yield();
      account->total = total + 1;
      pthread_mutex_unlock(&account->mutex);
    }
    sem_post(&account->done));
  for (int each = 0; each < 3; each++) sem_wait(&account->done);
  SHOW(account->total);
}

CASE(a_mutex_works_in_anonymous_shared_memory) { add_up(shared_pages(1), PTHREAD_PRIO_NONE); }

CASE(a_mutex_works_in_a_shared_file) {
  int file = open("data", O_RDWR | O_CREAT, 0666), total;
  ftruncate(file, PAGE);
  struct account *account = mmap(0, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  add_up(account, PTHREAD_PRIO_NONE);
  pread(file, &total, sizeof total, (char *)&account->total - (char *)account);
  SHOW(total);
}

PART(a_mutex_that_inherits_priority) { add_up(shared_pages(1), PTHREAD_PRIO_INHERIT); }

SOLO(a_robust_mutex_outlives_its_process) {
  pthread_mutex_t *mutex = shared_pages(1);
  pthread_mutexattr_t kind;
  pthread_mutexattr_init(&kind);
  pthread_mutexattr_setpshared(&kind, PTHREAD_PROCESS_SHARED);
  pthread_mutexattr_setrobust(&kind, PTHREAD_MUTEX_ROBUST);
  for (int protocol = PTHREAD_PRIO_NONE; protocol <= PTHREAD_PRIO_INHERIT; protocol++) {
    pthread_mutexattr_setprotocol(&kind, protocol);
    pthread_mutex_init(mutex, &kind);
    CHILD(pthread_mutex_lock(mutex); usleep(20000); raise(SIGKILL));
    usleep(10000);
    EXPECT(pthread_mutex_trylock(mutex) == EBUSY);
    EXPECT(pthread_mutex_lock(mutex) == EOWNERDEAD);
    EXPECT(pthread_mutex_consistent(mutex) == 0 && pthread_mutex_unlock(mutex) == 0);
  }
}

CASE(processes_that_spin_see_each_others_stores) {
  volatile int *turn = shared_pages(1);
  pid_t child = CHILD(for (int n = 1; n < 40; n += 2) { while (*turn != n); ++*turn; });
  for (int n = 0; n < 40; n += 2) { while (*turn != n); ++*turn; }
  status_of(child, 0);
  SHOW(*turn);
}

CASE(two_mappings_of_a_file_are_one_memory) {
  int file = open("data", O_RDWR | O_CREAT, 0666);
  ftruncate(file, 2 * PAGE);
  volatile char *one = mmap(0, 2 * PAGE, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  volatile char *two = mmap(0, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED, file, PAGE);
  int sum = 0;
  for (int index = 0; index < 3000; index++) one[PAGE + index] = index, two[index]++, sum += one[PAGE + index];
  SHOW(sum);
}

static sigjmp_buf escape;
static void leave(int number, siginfo_t *info, void *context) { siglongjmp(escape, 100 * number + info->si_code); }

CASE(a_page_past_the_end_of_its_file_raises_sigbus) {
  write_file("data", "abc");
  int file = open("data", O_RDWR), jumped;
  volatile char *bytes = mmap(0, 2 * PAGE, PROT_READ, MAP_SHARED, file, 0);
  handle(SIGBUS, leave, 0);
  if (!(jumped = sigsetjmp(escape, 1))) SHOW(bytes[PAGE - 1]), SHOW(bytes[PAGE]);
  SHOW(jumped);
  pwrite(file, "z", 1, PAGE);
  SHOW(bytes[PAGE]);
  ftruncate(file, 1);
  if (!(jumped = sigsetjmp(escape, 1))) SHOW(bytes[1]), SHOW(bytes[PAGE]);
  SHOW(jumped);
}

CASE(a_segment_lasts_until_its_last_detach) {
  int id = shmget(IPC_PRIVATE, 5000, 0600);
  char *bytes = shmat(id, 0, 0);
  struct shmid_ds status;
  status_of(CHILD(char *own = shmat(id, 0, 0); strcpy(own + 4500, "hello"); shmctl(id, IPC_STAT, &status); SHOW(status.shm_nattch)), 0);
  SHOW(shmctl(id, IPC_RMID, 0));
  SHOW(shmctl(id, IPC_STAT, &status));
  printf("%s %d %d\n", bytes + 4500, (int)status.shm_segsz, (int)status.shm_nattch);
  SHOW(shmdt(bytes + PAGE));
  SHOW(shmdt(bytes));
  SHOW(shmctl(id, IPC_STAT, &status));
}

CASE(a_semaphore_is_undone_at_exit) {
  int id = semget(IPC_PRIVATE, 2, 0600);
  SHOW(semop(id, (struct sembuf[]){{0, 1, 0}, {1, -1, IPC_NOWAIT}}, 2));
  pid_t child = CHILD(semop(id, (struct sembuf[]){{0, 1, 0}, {1, 5, SEM_UNDO}}, 2));
  SHOW(semop(id, &(struct sembuf){0, -1, 0}, 1));
  status_of(child, 0);
  SHOW(semctl(id, 0, GETVAL));
  SHOW(semctl(id, 1, GETVAL));
  SHOW(semctl(id, 0, IPC_RMID));
  SHOW(semctl(id, 0, GETVAL));
}

CASE(messages_are_taken_by_type) {
  int id = msgget(IPC_PRIVATE, 0600);
  struct { long type; char text[8]; } message;
  CHILD(for (int type = 3; type; type--) message.type = type, sprintf(message.text, "m%d", type), msgsnd(id, &message, 3, 0));
  SHOW(msgrcv(id, &message, 8, 1, 0));
  SHOW(msgrcv(id, &message, 1, 0, 0));
  SHOW(msgrcv(id, &message, 8, -3, 0)), puts(message.text);
  SHOW(msgrcv(id, &message, 8, 2, IPC_NOWAIT));
  SHOW(msgctl(id, IPC_RMID, 0));
}

static void *sleep_for_ever(void *unused) { for (;;) pause(); }

CASE(only_the_calling_thread_is_forked) {
  start(sleep_for_ever, 0);
  SHOW(status_of(CHILD(syscall(SYS_exit, 9)), 0));
}

CASE(an_orphan_is_told_of_its_parents_death) {
  int ends[2];
  pipe(ends);
  block(SIGUSR1);
  CHILD(CHILD(prctl(PR_SET_PDEATHSIG, SIGUSR1); write(ends[1], "x", 1); SHOW(take(SIGUSR1).si_signo)); read(ends[0], &(char){0}, 1));
  close(ends[1]);
  wait(0);
  SHOW(read(ends[0], &(char){0}, 1));
}

SOLO(a_subreaper_adopts_orphans) {
  prctl(PR_SET_CHILD_SUBREAPER, 1);
  pid_t self = getpid();
  status_of(CHILD(CHILD(usleep(10000); _exit(getppid() == self ? 5 : 6))), 0);
  int status;
  EXPECT(wait(&status) > 0 && WEXITSTATUS(status) == 5);
}

SOLO(vfork_shares_memory_and_waits) {
  pid_t child = vfork();
  if (!child) usleep(10000), counter = 5, _exit(1);
  EXPECT(counter == 5);
  EXPECT(status_of(child, 0) == 1 << 8);
}

static int add_one(void *file) { return counter++, close((int)file); }

SOLO(clone_shares_what_it_is_asked_to) {
  int file = dup(1);
  pid_t child = clone(add_one, map_pages(4, PROT_READ | PROT_WRITE) + 4 * PAGE, CLONE_VM | CLONE_FILES, (void *)file);
  EXPECT_ERROR(waitpid(child, 0, 0), ECHILD);
  EXPECT(status_of(child, __WCLONE) == 0 && counter == 1);
  EXPECT_ERROR(close(file), EBADF);
}

PART(echo) {
  for (char **word = arguments; *word; word++) printf("%s|", *word);
  fflush(stdout);
  _exit(3);
}

static int spawn(char *path, int output) {
  pid_t child;
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, output, 1);
  int error = posix_spawn(&child, path, &actions, 0, (char *[]){"name", "echo", "a b", 0}, environ);
  return error ? -error : status_of(child, 0) >> 8;
}

SOLO(posix_spawn_runs_programs_and_scripts) {
  char text[600] = "", self[256] = "", expected[600];
  int ends[2];
  pipe(ends);
  readlink("/proc/self/exe", self, sizeof self);
  symlink(self, "self");
  write_file("inner", "#! ./self  echo \nignored\n");
  write_file("outer", "#!./inner");
  write_file("loop", "#!./loop\n");
  write_file("plain", "echo\n");
  EXPECT(spawn(self, ends[1]) == 3 && spawn("./outer", ends[1]) == 3);
  read(ends[0], text, sizeof text);
  EXPECT(!strcmp(text, "a b|./inner|./outer|echo|a b|"));
  EXPECT(spawn("./loop", 1) == -ELOOP && spawn("./plain", 1) == -ENOEXEC && spawn("./absent", 1) == -ENOENT);
}

SOLO(proc_shows_every_process) {
  char path[32], state;
  int parent, group;
  pid_t child = CHILD();
  usleep(10000);
  sprintf(path, "/proc/%d/stat", child);
  EXPECT(fscanf(fopen(path, "r"), "%*d %*s %c %d %d", &state, &parent, &group) == 3);
  EXPECT(state == 'Z' && parent == getpid() && group == getpgrp());
  wait(0);
  EXPECT_ERROR(access(path, F_OK), ENOENT);
  EXPECT(status_of(CHILD(readlink("/proc/self", memset(path, 0, 32), 31); _exit(atoi(path) == getpid())), 0) == 1 << 8);
}

SOLO(a_parent_is_charged_for_the_children_it_reaps) {
  struct rusage own, all;
  wait4(CHILD(for (counter = 0; counter < 100000; counter++);), 0, 0, &own);
  getrusage(RUSAGE_CHILDREN, &all);
  EXPECT(own.ru_utime.tv_usec > 0 && own.ru_utime.tv_usec == all.ru_utime.tv_usec);
}

SOLO(the_process_limit_is_enforced) {
  setrlimit(RLIMIT_NPROC, &(struct rlimit){1, 1});
  EXPECT_ERROR(fork(), EAGAIN);
}

SOLO(timers_that_share_a_signal_each_queue_one) {
  timer_t timers[3];
  block(SIGUSR1);
  for (int index = 0; index < 3; index++) {
    struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGUSR1, .sigev_value = {1 << index}};
    timer_create(CLOCK_MONOTONIC, &event, &timers[index]);
    timer_settime(timers[index], 0, &(struct itimerspec){{0, 10000000}, {0, 10000000}}, 0);
  }
  usleep(55000);
  int seen = 0;
  for (int index = 0; index < 3; index++) {
    siginfo_t info = take(SIGUSR1);
    seen |= info.si_int;
    EXPECT(info.si_overrun == 4 && timer_getoverrun(timers[index]) == 4);
  }
  EXPECT(seen == 7);
}

/* Sends the process a signal that only this thread can take, in the same instant as it exits. */
static void *exit_as_signalled(void *word) {
  sigset_t none;
  sigemptyset(&none);
  pthread_sigmask(SIG_SETMASK, &none, 0);
  for (;;) syscall(SYS_exit, 0);
}

SOLO(a_signal_for_the_process_outlives_a_thread) {
  handle(SIGUSR1, count, 0);
  block(SIGUSR1);
  for (int round = 0; round < 400; round++) {
    counter = 0;
    pthread_t thread = start(exit_as_signalled, 0);
    for (int delay = 0; delay < round % 8; delay++) sched_yield();
    kill(getpid(), SIGUSR1);
    join(thread);
    EXPECT(counter == 1 || take(SIGUSR1).si_signo == SIGUSR1);
  }
}

PART(fork_without_end) {
  int children = 0;
  while (CHILD(pause()) > 0) children++;
  printf("%d, %s\n", children, strerror(errno));
  kill(-1, SIGKILL);
}

PART(outlive_the_parent) {
  CHILD(usleep(10000); printf("orphan of %d\n", getppid()));
  CHILD(pause());
  exit(4);
}

PART(wait_for_each_other) { status_of(CHILD(pause()), 0); }

PART(fill_memory_in_children) {
  for (int each = 0; each < 8; each++) CHILD(memset(map_pages(1024, PROT_READ | PROT_WRITE), 1, 1024 * PAGE); pause());
  wait(0);
}

PART(crash_in_a_child) { SHOW(status_of(CHILD(*(volatile int *)0 = 0), 0)); }

PART(run) { SHOW(arguments[0] ? spawn(arguments[0], 1) : system("true")); }

PART(race) {
  for (int each = 0; each < 4; each++) CHILD(for (int round = 0; round < 20; round++) {
    for (counter = 0; counter < 40000; counter++);
    write(1, &"abcd"[each], 1);
  });
  while (wait(0) > 0);
}

/* Maps "data", changes its second byte if asked to, and waits for its input while the host changes the file. */
PART(hold_a_mapping) {
  char *bytes = mmap(0, 4, PROT_READ | PROT_WRITE, MAP_SHARED, open("data", O_RDWR), 0);
  printf("%.3s\n", bytes);
  if (arguments[0]) bytes[1] = *arguments[0];
  getchar();
}

PART(touch_a_large_file) {
  char *bytes = mmap(0, 64 << 20, PROT_READ, MAP_PRIVATE, open("data", O_RDONLY), 0);
  SHOW(bytes[40 << 20]);
}
