// Each record is a little over half a page, and so takes a whole one.
#include <gcemu.h>
#include <stdio.h>

enum { COUNT = 4000 };

struct record {
  int id;
  char text[2048];
};

static struct record *records[COUNT];

int main(void) {
#ifdef FIXED
  struct record *all = gc_malloc(COUNT * sizeof *all, GC_NO_SCAN, NULL);
  for (int i = 0; i < COUNT; i++) records[i] = &all[i];
#else
  for (int i = 0; i < COUNT; i++) records[i] = gc_malloc(sizeof(struct record), GC_NO_SCAN, NULL);
#endif
  gc_collect();
  puts("done");
}
