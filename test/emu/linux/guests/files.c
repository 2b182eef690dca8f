#define _FILE_OFFSET_BITS 64 /* Under qemu, the positions in a directory need all 64. */
#include "cases.h"
#include <dirent.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <sys/select.h>
#include <sys/uio.h>
#include <sys/utsname.h>

static char text[100000];

static void put(const char *path, const char *contents) {
  int file = open(path, O_WRONLY | O_CREAT | O_TRUNC, 0644);
  write(file, contents, strlen(contents));
  close(file);
}

static void describe(const char *path) {
  struct stat status;
  if (lstat(path, &status)) printf("%s: errno %d\n", path, errno);
  else if (S_ISDIR(status.st_mode)) printf("%s: %o\n", path, status.st_mode);
  else printf("%s: %o, %ld bytes, %d links\n", path, status.st_mode, (long)status.st_size, (int)status.st_nlink);
}

CASE(reading_writing_and_seeking) {
  int file = open("f", O_RDWR | O_CREAT | O_EXCL, 0600);
  SHOW(writev(file, (struct iovec[]){{"abc", 3}, {0, 0}, {"defg", 4}}, 3));
  SHOW(lseek(file, -5, SEEK_END));
  SHOW(readv(file, (struct iovec[]){{text, 2}, {text + 2, 50}}, 2));
  puts(text);
  SHOW(read(file, text, 9));
  SHOW(lseek(file, -99, SEEK_CUR));
  SHOW(pwrite(file, "z", 1, 20));
  SHOW(lseek(file, 0, SEEK_CUR));
  SHOW(pread(file, text, 99, 5));
  SHOW(pread(file, text, 99, -5));
  SHOW(ftruncate(file, 4));
  SHOW(write(open("f", O_WRONLY | O_APPEND), "!", 1));
  describe("f");
  SHOW(lseek64(file, 5ll << 30, SEEK_SET));
  SHOW(truncate("f", 2));
  SHOW(write(open("f", O_RDONLY), "!", 1));
  SHOW(read(open("f", O_WRONLY), text, 1));
  SHOW(unlink("f"));
  SHOW(pread(file, text, 99, 0));
}

CASE(descriptors_share_a_position) {
  put("f", "0123456789");
  int file = open("f", O_RDONLY | O_CLOEXEC), copy = dup(file);
  SHOW(copy - file);
  SHOW(read(file, text, 4));
  SHOW(close(file));
  SHOW(close(file));
  SHOW(lseek(copy, 0, SEEK_CUR));
  SHOW(fcntl(copy, F_GETFD));
  SHOW(fcntl(copy, F_DUPFD_CLOEXEC, 40));
  SHOW(fcntl(40, F_GETFD));
  SHOW(dup2(copy, 40));
  SHOW(fcntl(40, F_GETFD));
  SHOW(dup3(40, 40, 0));
  SHOW(dup2(77, 40));
  SHOW(fcntl(40, F_SETFL, O_APPEND));
  SHOW(fcntl(copy, F_GETFL) & (O_ACCMODE | O_APPEND | O_CLOEXEC));
  SHOW(isatty(copy));
}

CASE(names_come_and_go) {
  umask(027);
  SHOW(mkdir("d", 0777));
  SHOW(mkdir("d", 0777));
  SHOW(mkdir("e/", 0700));
  SHOW(mkdir("none/d", 0777));
  put("d/f", "four");
  SHOW(link("d/f", "hard"));
  SHOW(symlink("d/f", "soft"));
  SHOW(symlink("d", "folder"));
  SHOW(symlink("loop", "loop"));
  SHOW(symlink("made", "dangling"));
  SHOW(chmod("soft", 0500));
  SHOW(readlink("soft", text, 2));
  SHOW(readlink("hard", text, 9));
  SHOW_OK(open("loop", O_RDONLY));
  SHOW_OK(open("soft", O_RDONLY | O_NOFOLLOW));
  SHOW_OK(open("dangling", O_WRONLY | O_CREAT | O_EXCL, 0666));
  SHOW_OK(open("dangling", O_WRONLY | O_CREAT, 0666));
  SHOW_OK(open("hard/", O_RDONLY));
  SHOW_OK(open("hard/..", O_RDONLY));
  SHOW_OK(open("hard", O_RDONLY | O_DIRECTORY));
  SHOW_OK(open("d", O_WRONLY));
  SHOW_OK(open("", O_RDONLY));
  SHOW_OK(open("new/", O_WRONLY | O_CREAT, 0666));
  SHOW_OK(openat(open("d", O_RDONLY), "../folder/./f", O_RDONLY));
  SHOW_OK(open(memset(text, 'n', 300), O_RDONLY));
  SHOW(read(open("d", O_RDONLY), text, 1));
  SHOW(access("hard", X_OK));
  SHOW(access("made", X_OK));
  SHOW(rmdir("d"));
  SHOW(unlink("d"));
  SHOW(rename("e", "d"));
  SHOW(rename("hard", "e/\xff\xfe"));
  const char *paths[] = {"d", "d/f", "soft", "hard", "e/\xff\xfe", "made", "folder", "folder/"};
  for (int index = 0; index < 8; index++) describe(paths[index]);
  SHOW(chdir("folder"));
  puts(strrchr(getcwd(text, sizeof text), '/'));
  puts(strrchr(realpath("../soft", text), '/'));
  SHOW(unlink("f"));
}

CASE(directories_list_everything) {
  struct dirent **entries;
  for (int index = 0; index < 400; index++) put((sprintf(text, "%0200d", index), text), "");
  mkdir("sub", 0777);
  int count = scandir(".", &entries, 0, alphasort);
  SHOW(count);
  printf("%s %s %d %d\n", entries[1]->d_name, entries[count - 1]->d_name, entries[count - 1]->d_type, entries[2]->d_type);
  DIR *directory = opendir(".");
  for (struct dirent *entry; (entry = readdir(directory));) unlink(entry->d_name);
  rewinddir(directory);
  for (count = 0; readdir(directory);) count++;
  SHOW(count);
}

CASE(times_can_be_set) {
  struct stat status;
  put("f", "");
  SHOW(stat("f", &status));
  SHOW(labs(status.st_mtime - time(0)) < 5);
  SHOW(utimensat(AT_FDCWD, "f", (struct timespec[]){{1000, 5}, {2000, 7}}, 0));
  SHOW(futimens(open("f", O_RDONLY), (struct timespec[]){{3000, 0}, {0, UTIME_OMIT}}));
  stat("f", &status);
  printf("%ld %ld\n", (long)status.st_atime, (long)status.st_mtime);
}

CASE(devices_and_temporary_files) {
  SHOW(read(open("/dev/null", O_RDWR), text, 5));
  SHOW(write(open("/dev/null", O_WRONLY | O_CREAT | O_TRUNC, 0666), text, 5));
  SHOW(read(open("/dev/zero", O_RDONLY), text, 5000));
  SHOW(read(open("/dev/urandom", O_RDONLY), text, 16));
  SHOW(write(open("/dev/full", O_WRONLY), text, 5));
  FILE *file = tmpfile();
  fputs("scratch", file);
  rewind(file);
  puts(fgets(text, 99, file));
}

static void *pour(void *end) {
  for (int round = 0; round < 3; round++) write((int)end, memset(map_pages(25, 3), round, 100000), 100000);
  close((int)end);
  return 0;
}

CASE(pipes_carry_bytes_between_threads) {
  int ends[2], count, total = 0, sum = 0;
  pipe(ends);
  pthread_t writer = start(pour, (void *)ends[1]);
  for (; (count = read(ends[0], text, 5000)) > 0; total += count) sum += memchr(text, 2, count) != 0;
  join(writer);
  printf("%d %d\n", total, sum > 0);
  pipe2(ends, O_NONBLOCK);
  SHOW(read(ends[0], text, 1));
  SHOW(write(ends[1], text, sizeof text));
  SHOW(write(ends[1], text, 1));
  SHOW((ioctl(ends[0], FIONREAD, &count), count));
  SHOW(lseek(ends[0], 0, SEEK_SET));
  SHOW(pread(ends[0], text, 1, 0));
  close(ends[0]);
  signal(SIGPIPE, SIG_IGN);
  SHOW(write(ends[1], text, 1));
  signal(SIGPIPE, SIG_DFL);
  SHOW(write(ends[1], text, 1));
}

static void *post_later(void *counter) {
  usleep(20000);
  eventfd_write((int)counter, 2);
  return 0;
}

CASE(poll_and_select_wait) {
  int ends[2], counter = eventfd(0, EFD_SEMAPHORE);
  eventfd_t value;
  fd_set readable, writable;
  pipe(ends);
  struct pollfd requests[] = {{ends[0], POLLIN}, {counter, POLLIN}, {-1, POLLIN}, {ends[1], POLLOUT}, {99, POLLIN}};
  SHOW(poll(requests, 3, 5));
  start(post_later, (void *)counter);
  SHOW(poll(requests, 3, -1));
  SHOW((eventfd_read(counter, &value), value));
  SHOW(ppoll(requests, 5, &(struct timespec){0, 0}, 0));
  for (int index = 0; index < 5; index++) SHOW(requests[index].revents);
  FD_ZERO(&readable);
  FD_SET(ends[0], &readable);
  FD_SET(counter, &readable);
  FD_ZERO(&writable);
  FD_SET(ends[1], &writable);
  SHOW(select(64, &readable, &writable, 0, 0));
  SHOW(FD_ISSET(ends[0], &readable) * 2 + FD_ISSET(counter, &readable));
  struct timeval timeout = {0, 3000};
  SHOW(select(0, 0, 0, 0, &timeout) + timeout.tv_usec);
  close(ends[1]);
  SHOW((poll(requests, 1, -1), requests[0].revents));
}

CASE(bad_pointers_give_efault) {
  char *bad = map_pages(2, PROT_READ | PROT_WRITE) + PAGE;
  munmap(bad, PAGE);
  memset(bad - 8, 'x', 8);
  put("f", "data");
  SHOW(syscall(SYS_read, open("f", O_RDONLY), bad, 4));
  SHOW(syscall(SYS_read, open("f", O_RDONLY), "constant", 4));
  SHOW(syscall(SYS_write, 1, bad, 4));
  SHOW(syscall(SYS_writev, 1, bad, 1));
  SHOW(syscall(SYS_open, bad - 8, O_RDONLY));
  SHOW(syscall(SYS_stat64, "f", bad - 8));
  SHOW(syscall(SYS_getcwd, bad, 4000));
  SHOW(syscall(SYS_uname, bad));
  SHOW(syscall(SYS_pipe, bad));
  SHOW(syscall(SYS_poll, bad, 1, 0));
  SHOW(syscall(SYS_clock_gettime, CLOCK_REALTIME, bad));
  SHOW(syscall(SYS_rt_sigaction, SIGINT, bad, 0, 8));
  SHOW(syscall(SYS_execve, bad, 0, 0));
  SHOW(syscall(SYS_getrandom, bad, 4, 0));
}

CASE(doubles_survive_printf_and_strtod) {
  uint64_t bits = 1, digest = 0;
  int lost = 0;
  for (int round = 0; round < 300; round++) {
    double value;
    bits = bits * 6364136223846793005ull + 1442695040888963407ull;
    memcpy(&value, &(uint64_t){round % 10 ? bits : bits >> 13}, 8);
    sprintf(text, "%.17g", value);
    lost += value == value && strtod(text, 0) != value;
    for (char *at = text; *at; at++) digest = digest * 31 + *at;
  }
  SHOW(lost);
  SHOW(digest >> 1);
}

SOLO(descriptors_run_out) {
  int last = 0;
  for (int file; (file = open("/dev/null", O_RDONLY)) >= 0;) last = file;
  EXPECT(last == 1023 && errno == EMFILE);
}

PART(what_is_not_there) {
  for (int round = 0; round < 2; round++) {
    EXPECT_ERROR(syscall(999), ENOSYS);
    EXPECT_ERROR(syscall(SYS_keyctl, 0), ENOSYS);
  }
}

/* All that could tell one host, or one run, from another. */
PART(fingerprint) {
  struct stat status;
  struct utsname names;
  char name[] = "/tmp/fileXXXXXX";
  unsigned random;
  put("made", "1");
  DIR *directory = opendir(".");
  for (struct dirent *entry; (entry = readdir(directory));) {
    stat(entry->d_name, &status);
    printf("%s %ld %ld %d\n", entry->d_name, (long)entry->d_ino, (long)status.st_dev, status.st_uid);
  }
  fstat(mkstemp(name), &status);
  uname(&names);
  read(open("/dev/urandom", O_RDONLY), &random, 4);
  printf("%s %ld.%ld %s %d %u\n", name, (long)status.st_mtime, status.st_mtim.tv_nsec, names.nodename, getpid(), random);
  printf("%ld processors\n", sysconf(_SC_NPROCESSORS_ONLN));
}

PART(sizes_of_reads) {
  for (int count; (count = read(0, text, 10)) > 0;) printf("%d\n", count);
}

/* Carries out the commands on standard input, so that the paths in them are not arguments. */
PART(obey) {
  char verb[16], path[512], other[512];
  struct stat status;
  while (scanf("%15s %511s", verb, path) == 2) {
    int result = -1, length = 0;
#define IS(word) (strcmp(verb, word) == 0)
    if (IS("link") || IS("symlink") || IS("rename")) scanf("%511s", other);
    if (IS("read") && (result = open(path, O_RDONLY)) >= 0) length = read(result, text, 99);
    if (IS("write") && (result = open(path, O_WRONLY | O_CREAT | O_APPEND, 0644)) >= 0) write(result, "+", 1);
    if (IS("stat")) result = stat(path, &status);
    if (IS("list")) result = open(path, O_RDONLY | O_DIRECTORY);
    if (IS("mkdir")) result = mkdir(path, 0755);
    if (IS("chdir")) result = chdir(path);
    if (IS("chmod")) result = fchmod(open(path, O_RDONLY), 0777);
    if (IS("remove")) result = unlink(path);
    if (IS("link")) result = link(path, other);
    if (IS("symlink")) result = symlink(path, other);
    if (IS("rename")) result = rename(path, other);
    if (IS("mkfifo")) result = mkfifo(path, 0600);
    if (IS("realpath") && realpath(path, text)) result = length = strlen(text);
    if (IS("chmod-link")) result = fchmod(open(path, O_PATH | O_NOFOLLOW), 0777);
    if (IS("exit")) exit(atoi(path));
    if (IS("exec")) result = execl(path, path, NULL);
    if (result < 0) puts(strerrorname_np(errno));
    else printf("ok%s%.*s\n", length ? " " : "", length, text);
  }
}
