/* A token from malloc holds the only pointer to its text. */
#include <gc.h>
#include <stdio.h>
#include <stdlib.h>

#ifdef FIXED
#define ALLOCATE_TOKEN GC_MALLOC_UNCOLLECTABLE
#else
#define ALLOCATE_TOKEN malloc
#endif

struct token {
    int kind;
    char *text;
};

__attribute__((noinline)) static struct token *new_token(void) {
    struct token *token = ALLOCATE_TOKEN(sizeof *token);
    token->text = GC_STRDUP("while");
    return token;
}

int main(void) {
    GC_INIT();
    struct token *token = new_token();
    GC_gcollect();
    puts(token->text);
    return 0;
}
