/* A list hangs from memory that the collector does not scan. The program finds its last node through a
   dead one, so the report must follow the chain back to the word that was missed. */
#include <gcemu.h>
#include <stdio.h>
#include <stdlib.h>

struct node {
    int value;
    struct node *next;
};

/* The last node is known only by its complement, so that it is the first to be touched. */
struct queue {
    struct node *first;
    size_t last;
};

__attribute__((noinline)) static void fill(struct queue *queue) {
    queue->first = NULL;
    for (int value = 5; value > 0; value--) {
        struct node *node = gc_malloc(sizeof *node, 0, NULL);
        *node = (struct node){value, queue->first};
        if (!queue->first) queue->last = ~(size_t)node;
        queue->first = node;
    }
}

int main(void) {
    struct queue *queue = malloc(sizeof *queue);
#ifdef FIXED
    gc_addRange(queue, sizeof *queue, NULL);
#endif
    fill(queue);
    gc_collect();
    printf("%d\n", ((struct node *)~queue->last)->value);
    return 0;
}
