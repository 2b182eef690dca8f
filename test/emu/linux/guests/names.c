#include "cases.h"
#include <langinfo.h>
#include <locale.h>
#include <sys/sendfile.h>

static char text[PAGE];

static void put(const char *path, const char *contents) {
  int file = creat(path, 0666);
  write(file, contents, strlen(contents));
  close(file);
}

static const char *link_of(int file) {
  static char path[32];
  sprintf(path, "/proc/self/fd/%d", file);
  return path;
}

static void show_name(int file) {
  text[readlink(link_of(file), text, sizeof text - 1)] = 0;
  puts(strrchr(text, '/'));
}

CASE(descriptors_follow_their_files) {
  struct stat status;
  int top = open(".", O_RDONLY);
  mkdir("a", 0777), mkdir("a/b", 0777), put("a/b/f", "old");
  int directory = open("a/b", O_RDONLY), file = open("a/b/f", O_RDONLY);
  fchdir(directory);
  renameat(top, "a", top, "z"), renameat(top, "z/b", top, "z/c"), mkdirat(top, "a", 0777), mkdirat(top, "a/b", 0777);
  put("g", ""), close(openat(directory, "h", O_CREAT, 0666));
  SHOW(faccessat(top, "z/c/g", F_OK, 0) + faccessat(top, "z/c/h", F_OK, 0));
  puts(getcwd(text, sizeof text) + strlen(getcwd(text, sizeof text)) - 4);
  SHOW(fchmod(directory, 0700));
  SHOW((fstat(directory, &status), status.st_mode));
  rename("f", "moved");
  show_name(file);
  put("other", "newer"), rename("other", "moved");
  show_name(file);
  SHOW(read(open(link_of(file), O_RDONLY), text, 9));
  SHOW((stat(link_of(file), &status), status.st_size));
  unlink("g"), unlink("h"), unlink("moved");
  SHOW(unlinkat(top, "z/c", AT_REMOVEDIR) + mkdirat(top, "z/c", 0777));
  SHOW(creat("lost", 0666));
  SHOW(getcwd(text, sizeof text) ? 0 : -1);
  show_name(directory);
  SHOW(chdir(".."));
  SHOW(access("c", F_OK));
}

CASE(a_last_link_is_not_followed_for_a_slash) {
  mkdir("d", 0777), mkdir("e", 0777), put("f", ""), symlink("d", "link"), symlink("none", "dangling");
  SHOW(rmdir("link/"));
  SHOW(rmdir("link"));
  SHOW(rmdir("d/."));
  SHOW(rmdir("d/.."));
  SHOW(unlink("link/"));
  SHOW(unlink("f/"));
  SHOW(unlink("d/"));
  SHOW(rename("link/", "moved"));
  SHOW(rename("e", "link/"));
  SHOW(rename("e", "dangling/"));
  SHOW(rename("f", "new/"));
  SHOW(rename("d/.", "new"));
  SHOW(rename("e", "d/.."));
  SHOW(rename("d", "d/inner"));
  SHOW(mkdir("dangling/", 0777));
  SHOW(symlink("f", "new/"));
  SHOW(link("f", "dangling/"));
  SHOW(mkfifo("new/", 0666));
  SHOW(rename("e/", "new//"));
  SHOW(rmdir("new//"));
}

CASE(only_the_guests_umask_counts) {
  struct stat status;
  umask(0);
  put("f", ""), mkdir("d", 0777), mknod("n", S_IFREG | 0666, 0);
  for (const char *name = "f\0d\0n\0"; *name; name += 2) SHOW((stat(name, &status), status.st_mode));
}

static int differ(struct timespec a, struct timespec b) { return memcmp(&a, &b, sizeof a) != 0; }

/* Prints whether an action changes the mtime and the ctime of a path. */
#define TIMES(path, action) do { \
    struct stat before, after; \
    int file = open(path, O_RDONLY); \
    fstat(file, &before), usleep(20000), action, fstat(file, &after); \
    printf("%s: %d %d\n", #action, differ(before.st_mtim, after.st_mtim), differ(before.st_ctim, after.st_ctim)); \
  } while (0)

CASE(times_follow_changes) {
  mkdir("d", 0777), mkdir("e", 0777);
  TIMES("d", put("d/f", ""));
  TIMES("d", put("d/f", "again"));
  TIMES("d", mkdir("d/sub", 0777));
  TIMES("d", rmdir("d/sub"));
  TIMES("d", symlink("f", "d/soft"));
  TIMES("d", rename("d/soft", "e/soft"));
  TIMES("d", rename("e/soft", "d/soft"));
  TIMES("d", unlink("d/soft"));
  TIMES("d", chmod("d", 0700));
  TIMES("d/f", put("d/f", "more"));
  TIMES("d/f", fchmod(file, 0600));
  TIMES("d/f", chown("d/f", -1, -1));
  TIMES("d/f", link("d/f", "hard"));
  TIMES("d/f", unlink("hard"));
  TIMES("d/f", utimensat(AT_FDCWD, "d/f", (struct timespec[]){{5, 0}, {0, UTIME_OMIT}}, 0));
  TIMES("d/f", rename("d/f", "d/g"));
}

CASE(o_path_names_a_file_without_opening_it) {
  struct stat status;
  put("f", "text"), symlink("f", "link");
  int link = open("link", O_PATH | O_NOFOLLOW), file = open("link", O_PATH | O_RDWR | O_TRUNC);
  SHOW((fstat(link, &status), status.st_mode));
  SHOW(readlinkat(link, "", text, 9));
  SHOW(read(file, text, 1));
  SHOW(write(file, text, 1));
  SHOW(read(open(link_of(file), O_RDONLY), text, 9));
  SHOW_OK(openat(open(".", O_PATH), "f", O_RDONLY));
}

CASE(sendfile_fallocate_and_holes) {
  int ends[2];
  off_t offset = 2;
  put("f", "0123456789"), pipe(ends);
  int file = open("f", O_RDWR);
  SHOW(sendfile(ends[1], file, &offset, 3));
  SHOW(offset + lseek(file, 0, SEEK_CUR));
  SHOW(sendfile64(ends[1], file, 0, 99));
  SHOW(sendfile64(ends[1], file, 0, 99));
  SHOW(read(ends[0], text, 99));
  puts(text);
  SHOW(lseek(file, 3, SEEK_DATA));
  SHOW(lseek(file, 3, SEEK_HOLE));
  SHOW(lseek(file, 10, SEEK_DATA));
  SHOW(fallocate(file, 0, 5, 20));
  SHOW(lseek(file, 0, SEEK_END));
}

SOLO(permissions_hold_whoever_runs_the_host) {
  mkdir("d", 0777), put("d/f", "text"), chmod("d/f", 0400);
  EXPECT_ERROR(open("d/f", O_WRONLY), EACCES);
  EXPECT_ERROR(truncate("d/f", 0), EACCES);
  chmod("d/f", 0200);
  EXPECT_ERROR(open("d/f", O_RDONLY), EACCES);
  EXPECT(open("d/f", O_PATH) >= 0 && open("new", O_RDWR | O_CREAT, 0) >= 0);
  chmod("d", 0500);
  EXPECT_ERROR(creat("d/g", 0666), EACCES);
  EXPECT_ERROR(unlink("d/f"), EACCES);
  EXPECT_ERROR(rename("d/f", "f"), EACCES);
  chmod("d", 0600);
  EXPECT_ERROR(access("d/f", F_OK), EACCES);
  EXPECT_ERROR(chdir("d"), EACCES);
  EXPECT_ERROR(fchdir(open("d", O_RDONLY)), EACCES);
  chmod("d", 0700);
  EXPECT(unlink("d/f") == 0);
}

PART(follows_its_executable) {
  rename("before", "after");
  EXPECT(readlink("/proc/self/exe", text, sizeof text - 1) > 0 && !strcmp(strrchr(text, '/'), "/after"));
}

PART(shares_memory_by_name) {
  int file = shm_open(arguments[0], O_RDWR | O_CREAT | O_EXCL, 0600);
  EXPECT(write(file, "shared", 6) == 6);
  EXPECT(read(shm_open(arguments[0], O_RDONLY, 0), text, 9) == 6);
  EXPECT(mkfifo("fifo", 0600) == 0);
}

PART(has_a_utf8_locale) {
  EXPECT(setlocale(LC_ALL, "C.UTF-8") && !strcmp(nl_langinfo(CODESET), "UTF-8"));
  EXPECT(mbstowcs(0, "d\xc3\xa9j\xc3\xa0", 0) == 4);
}
