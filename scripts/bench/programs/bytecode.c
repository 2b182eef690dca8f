/* A stack machine, dispatched by a switch, counts the steps of Collatz sequences. */
#include <stdio.h>
#include <stdlib.h>

enum { PUSH, LOAD, STORE, ADD, SUB, MUL, AND, SHR, LESS, JUMP, JUMP_IF_ZERO, HALT };
enum { START, VALUE, STEPS };

static unsigned interpret(const unsigned char *code, unsigned start) {
    unsigned stack[16], *top = stack, variables[] = {start, 0, 0};
    for (const unsigned char *at = code;;) {
        switch (*at++) {
        case PUSH: *++top = *at++; break;
        case LOAD: *++top = variables[*at++]; break;
        case STORE: variables[*at++] = *top--; break;
        case ADD: top--, *top += top[1]; break;
        case SUB: top--, *top -= top[1]; break;
        case MUL: top--, *top *= top[1]; break;
        case AND: top--, *top &= top[1]; break;
        case SHR: top--, *top >>= top[1]; break;
        case LESS: top--, *top = *top < top[1]; break;
        case JUMP: at = code + *at; break;
        case JUMP_IF_ZERO: at = *top-- ? at + 1 : code + *at; break;
        case HALT: return variables[STEPS];
        }
    }
}

/* Not constant, so that the compiler cannot run it. */
unsigned char collatz[] = {
    /*  0 */ LOAD, START, STORE, VALUE,
    /*  4 */ PUSH, 1, LOAD, VALUE, LESS, JUMP_IF_ZERO, 46,
    /* 11 */ LOAD, STEPS, PUSH, 1, ADD, STORE, STEPS,
    /* 18 */ LOAD, VALUE, LOAD, VALUE, PUSH, 1, AND, JUMP_IF_ZERO, 39,
    /* 27 */ PUSH, 3, MUL, PUSH, 1, ADD, STORE, VALUE, JUMP, 4, HALT, HALT,
    /* 39 */ PUSH, 1, SHR, STORE, VALUE, JUMP, 4,
    /* 46 */ LOAD, START, PUSH, 1, SUB, STORE, START, LOAD, START, JUMP_IF_ZERO, 38, JUMP, 0,
};

int main(int argc, char **argv) {
    unsigned steps = 0;
    for (int round = atoi(argv[1]); round > 0; round--) steps += interpret(collatz, 1000 + round);
    printf("%u\n", steps);
}
