// Each pass keeps one token in sixteen. Their pages then cannot hold the longer tokens of the next pass.
#include <gcemu.h>
#include <stdio.h>

enum { PASS_BYTES = 2 << 20, KEEP_ONE_IN = 16 };

struct token {
  struct token *next;
};

static struct token *kept, *scratch;

static void add(struct token **list, size_t size) {
  struct token *token = gc_calloc(size, 0, NULL);
  token->next = *list;
  *list = token;
}

static void drop_scratch(void) {
  while (scratch) {
    struct token *token = scratch;
    scratch = token->next;
    token->next = NULL;
  }
}

int main(void) {
  for (size_t size = 15; size < 256; size = 2 * size + 1) {
    size_t count = PASS_BYTES / size;
    for (size_t i = 0; i < count; i++) {
#ifdef FIXED
      add(i < count / KEEP_ONE_IN ? &kept : &scratch, size);
#else
      add(i % KEEP_ONE_IN == 0 ? &kept : &scratch, size);
#endif
    }
    drop_scratch();
    gc_collect();
  }
  puts("done");
}
