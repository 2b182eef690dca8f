/* A lexer takes its tokens from malloc, and their identifiers from the collector. Nothing that the
   collector scans points at an identifier, so it frees them while the parser still needs them. */
#include <gcemu.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct identifier {
    const char *name;
    int length;
};

struct token {
    struct token *next;
    struct identifier *identifier;
};

struct node {
    int line, column;
};

static struct identifier *new_identifier(const char *name) {
    struct identifier *identifier = gc_malloc(sizeof *identifier, 0, NULL);
    identifier->name = name;
    identifier->length = strcspn(name, " ");
    return identifier;
}

static struct token *lex(const char *source) {
    if (*source == 0) return NULL;
    struct token *token = malloc(sizeof *token);
#ifdef FIXED
    gc_addRange(token, sizeof *token, NULL);
#endif
    token->identifier = new_identifier(source);
    token->next = lex(source + token->identifier->length + 1);
    return token;
}

/* Stands for a parser's work: it allocates enough to fill the heap. */
static void parse(void) {
    for (int line = 1; line <= 200000; line++) {
        struct node *node = gc_malloc(sizeof *node, 0, NULL);
        *node = (struct node){line, 1};
    }
}

static void print_token(const struct token *token) {
    printf("%.*s\n", token->identifier->length, token->identifier->name);
}

int main(void) {
    struct token *tokens = lex("life in hell ");
    parse();
    for (struct token *token = tokens; token; token = token->next) print_token(token);
    return 0;
}
