#include "cases.h"

#define RW (PROT_READ | PROT_WRITE)
#define ANONYMOUS (MAP_PRIVATE | MAP_ANONYMOUS)

static sigjmp_buf escape;

static void leave(int number, siginfo_t *info, void *context) { siglongjmp(escape, info->si_code); }

/* 0, or the si_code of the fault. */
static int touch(volatile char *address, int writes) {
  handle(SIGSEGV, leave, 0);
  int code = sigsetjmp(escape, 1);
  if (code == 0 && writes) *address = 1;
  if (code == 0 && !writes) (void)*address;
  return code;
}

static int file_of(const char *text, int size) {
  int file = open("data", O_RDWR | O_CREAT | O_TRUNC, 0644);
  write(file, text, strlen(text));
  ftruncate(file, size);
  return file;
}

CASE(mappings_split_and_heal) {
  char *pages = map_pages(4, RW);
  memset(pages, 7, 4 * PAGE);
  SHOW(munmap(pages + PAGE, PAGE));
  SHOW(mprotect(pages + 2 * PAGE, PAGE, PROT_READ));
  for (int page = 0; page < 4; page++) printf("%d %d\n", touch(pages + page * PAGE, 0), touch(pages + page * PAGE, 1));
  SHOW(mmap(pages + PAGE, 2 * PAGE, RW, ANONYMOUS | MAP_FIXED, -1, 0) == pages + PAGE);
  for (int page = 0; page < 4; page++) SHOW(pages[page * PAGE + 9]);
  SHOW(mprotect(pages, 4 * PAGE, PROT_NONE));
  SHOW(touch(pages, 0));
  SHOW(mprotect(pages, 4 * PAGE, RW));
  SHOW(pages[9]);
}

CASE(bad_requests_fail) {
  char *pages = map_pages(2, RW);
  SHOW_OK(mmap(0, 0, RW, ANONYMOUS, -1, 0));
  SHOW_OK(mmap(0, PAGE, RW, MAP_ANONYMOUS, -1, 0));
  SHOW_OK(mmap(pages + 1, PAGE, RW, ANONYMOUS | MAP_FIXED, -1, 0));
  SHOW_OK(mmap(0, 0xfff00000, RW, ANONYMOUS, -1, 0));
  SHOW_OK(mmap(0, PAGE, RW, MAP_PRIVATE, 99, 0));
  SHOW(munmap(pages + 1, PAGE));
  SHOW(munmap(pages, 0));
  SHOW(mprotect(pages + 1, PAGE, PROT_READ));
  SHOW(munmap(pages + PAGE, PAGE));
  SHOW(munmap(pages + PAGE, PAGE));
  close(file_of("x", 1));
  int file = open("data", O_RDONLY);
  SHOW_OK(mmap(0, PAGE, RW, MAP_SHARED, file, 0));
  SHOW(mprotect(mmap(0, PAGE, PROT_READ, MAP_SHARED, file, 0), PAGE, RW));
}

CASE(mremap_keeps_contents) {
  char *pages = map_pages(3, RW), *target = map_pages(8, PROT_NONE);
  mprotect(pages + 2 * PAGE, PAGE, PROT_NONE);
  strcpy(pages + PAGE, "kept");
  SHOW_OK(mremap(pages, 2 * PAGE, 5 * PAGE, 0));
  char *moved = mremap(pages, 2 * PAGE, 5 * PAGE, MREMAP_MAYMOVE);
  printf("%d %s %d %d\n", moved != pages, moved + PAGE, moved[4 * PAGE], touch(pages, 0));
  SHOW(mremap(moved, 5 * PAGE, 2 * PAGE, 0) == moved);
  SHOW(mremap(moved, 2 * PAGE, 2 * PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, target) == target);
  puts(target + PAGE);
}

CASE(dontneed_gives_zeros) {
  char *pages = map_pages(2, RW);
  memset(pages, 1, 2 * PAGE);
  SHOW(madvise(pages, PAGE, MADV_DONTNEED));
  SHOW(pages[0]);
  SHOW(pages[PAGE]);
}

CASE(the_break_moves) {
  char *start = sbrk(0);
  SHOW(sbrk(3 * PAGE) == start);
  start[3 * PAGE - 1] = 5;
  SHOW(brk(start));
  SHOW(sbrk(3 * PAGE) == start);
  SHOW(start[3 * PAGE - 1]);
}

CASE(private_file_mappings_are_copies) {
  int file = file_of("hello", 5);
  char *text = mmap(0, PAGE, RW, MAP_PRIVATE, file, 0), back[8] = "";
  text[0] = 'j';
  pread(file, back, 7, 0);
  printf("%s %s %d\n", text, back, text[PAGE - 1]);
}

CASE(shared_file_mappings_follow_the_file) {
  int file = file_of("hello", 2 * PAGE);
  char *text = mmap(0, 2 * PAGE, RW, MAP_SHARED, file, 0), back[8] = "";
  text[0] = 'j';
  pread(file, back, 5, 0);
  pwrite(file, "y", 1, 4);
  printf("%s %s\n", back, text);
  close(file);
  mprotect(text, PAGE, PROT_READ);
  strcpy(text + PAGE, "later");
  munmap(text, 2 * PAGE);
  pread(open("data", O_RDONLY), back, 6, PAGE);
  puts(back);
}

CASE(code_can_be_written_changed_and_remapped) {
  unsigned char *code = (unsigned char *)map_pages(1, RW | PROT_EXEC);
  for (int value = 1; value <= 4; value++) {
    if (value == 3) mmap(code, PAGE, RW, ANONYMOUS | MAP_FIXED, -1, 0);
    memcpy(code, (unsigned char[]){0xb8, value, 0, 0, 0, 0xc3}, 6); /* mov $value, %eax; ret */
    if (value == 3) mprotect(code, PAGE, RW | PROT_EXEC);
    int sum = 0;
    for (int round = 0; round < 5000; round++) sum += ((int (*)(void))code)();
    SHOW(sum);
  }
}

static int depth(int left) { return left ? 1 + depth(left - 1) : 0; }

CASE(recursion_goes_deep) { SHOW(depth(200000)); }

CASE(endless_recursion_is_a_segfault) {
  puts("going down");
  depth(-1);
}

SOLO(a_hole_cannot_be_protected) {
  char *pages = map_pages(2, RW);
  munmap(pages + PAGE, PAGE);
  EXPECT_ERROR(mprotect(pages, 2 * PAGE, PROT_READ), ENOMEM);
}

SOLO(the_stack_stops_at_its_limit) {
  char here;
  setrlimit(RLIMIT_STACK, &(struct rlimit){1 << 20, RLIM_INFINITY});
  EXPECT(touch(&here - 900000, 1) == 0);
  EXPECT(touch(&here - 1100000, 1) == SEGV_MAPERR);
}

SOLO(memory_runs_out) {
  int mebibytes = 0;
  while (malloc(16 << 20)) mebibytes += 16;
  EXPECT(errno == ENOMEM && mebibytes > 2900 && mebibytes < 3072);
}

SOLO(a_sparse_file_takes_no_memory) {
  struct rusage usage;
  char *text = mmap(0, 16 << 20, PROT_READ, MAP_PRIVATE, file_of("x", 16 << 20), 0);
  getrusage(RUSAGE_SELF, &usage);
  EXPECT(text[0] == 'x' && text[(16 << 20) - 1] == 0 && usage.ru_maxrss < 4096);
}

SOLO(the_address_space_has_a_limit) {
  EXPECT(setrlimit(RLIMIT_AS, &(struct rlimit){32 << 20, 64 << 20}) == 0);
  char *first = map_pages(5000, RW);
  EXPECT(first != MAP_FAILED);
  EXPECT_ERROR(map_pages(5000, RW), ENOMEM);
  EXPECT_ERROR(mremap(first, 5000 * PAGE, 9000 * PAGE, MREMAP_MAYMOVE), ENOMEM);
  EXPECT(malloc(20 << 20) == 0);
  EXPECT(mmap(first, 5000 * PAGE, RW, ANONYMOUS | MAP_FIXED, -1, 0) == first);
  munmap(first, 5000 * PAGE);
  EXPECT(map_pages(5000, RW) != MAP_FAILED);
  EXPECT_ERROR(setrlimit(RLIMIT_AS, &(struct rlimit){32 << 20, 65 << 20}), EPERM);
}

SOLO(the_emulators_tables_are_out_of_reach) {
  char *low = (char *)0x10000;
  EXPECT(touch(low, 1) == SEGV_MAPERR);
  EXPECT_ERROR(mmap(low, PAGE, RW, ANONYMOUS | MAP_FIXED, -1, 0), EPERM);
  EXPECT(mmap(low, PAGE, RW, ANONYMOUS, -1, 0) != low);
  EXPECT_ERROR(mremap(map_pages(1, RW), PAGE, PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, low), EPERM);
  EXPECT_ERROR(mprotect(low, PAGE, RW), ENOMEM);
  EXPECT_ERROR(madvise(low, PAGE, MADV_DONTNEED), ENOMEM);
  EXPECT(munmap(0, 0x400000) == 0);
  EXPECT_ERROR(read(open("/dev/zero", O_RDONLY), low, PAGE), EFAULT);
}

SOLO(data_is_not_executable) {
  char *page = map_pages(1, RW);
  *page = 0xc3;
  handle(SIGSEGV, leave, 0);
  int code = sigsetjmp(escape, 1);
  if (code == 0) ((void (*)(void))page)();
  EXPECT(code == SEGV_ACCERR);
}

SOLO(maps_tells_where_the_stack_is) {
  pthread_attr_t attributes;
  char *low, line[256], wanted[64], *page = map_pages(1, PROT_READ);
  size_t size;
  EXPECT(pthread_getattr_np(pthread_self(), &attributes) == 0);
  pthread_attr_getstack(&attributes, (void **)&low, &size);
  EXPECT(low < line && line < low + size && size > (8 << 20) - 5 * PAGE && size <= 8 << 20);
  sprintf(wanted, "%08x-%08x r--p 00000000 00:00 0 \n", (unsigned)page, (unsigned)page + PAGE);
  int found = 0;
  for (FILE *maps = fopen("/proc/self/maps", "r"); fgets(line, sizeof line, maps);) found += !strcmp(line, wanted);
  EXPECT(found == 1);
}

PART(a_shared_mapping_is_stored_at_exit) {
  memcpy(mmap(0, PAGE, RW, MAP_SHARED, file_of("old", 3), 0), "new and more", 12);
}
