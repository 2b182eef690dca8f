// Entries that have left a queue still link to the next, so a pointer to the first keeps them all.
#include <gcemu.h>
#include <stdio.h>

struct entry {
  struct entry *next;
  char message[240];
};

static struct entry *first_seen, *head, *tail;

static void enqueue(void) {
  struct entry *entry = gc_calloc(sizeof *entry, 0, NULL);
  if (tail) tail->next = entry;
  else head = first_seen = entry;
  tail = entry;
}

static void dequeue(void) {
  struct entry *entry = head;
  head = entry->next;
#ifdef FIXED
  entry->next = NULL;
#endif
}

int main(void) {
  enqueue();
  for (int i = 0; i < 60000; i++) {
    enqueue();
    dequeue();
  }
  puts("done");
}
