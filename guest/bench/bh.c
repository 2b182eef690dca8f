/* Barnes and Hut's simulation of gravity, after the Olden benchmark in D. Every step builds a new octree,
   and every vector, however short-lived, is an object and an array. */
#include "bench.h"
#include <math.h>

#define TIME_STEP 0.0125
#define SOFTENING 0.05
#define EACH_AXIS(k) for (unsigned k = 0; k < 3; k++)

struct vector {
    struct header header;
    SLICE(double) axes;
};
GC_POINTER_MAP(vector_map, struct vector, axes.items);
#define AT(vector, k) ((vector)->axes.items[k])

/* What a body and a cell begin with. The header's type tells them apart. */
#define NODE_FIELDS struct header header; double mass; struct vector *position
struct node { NODE_FIELDS; } __attribute__((may_alias));

struct body {
    NODE_FIELDS;
    struct vector *velocity, *acceleration, *new_acceleration;
    double potential;
    struct body *next, *previous;
};
GC_POINTER_MAP(body_map, struct body, position, velocity, acceleration, new_acceleration, next, previous);

struct cell {
    NODE_FIELDS;
    SLICE(struct node *) children;
    struct cell *unused;
};
GC_POINTER_MAP(cell_map, struct cell, position, children.items, unused);

/* One body's walk through the tree. */
struct walk {
    struct header header;
    struct body *body;
    struct vector *position;
    double potential;
    struct vector *acceleration;
};
GC_POINTER_MAP(walk_map, struct walk, body, position, acceleration);

struct tree {
    struct header header;
    struct vector *corner;
    double side;
    struct node *root;
    struct body *first, *last;
};
GC_POINTER_MAP(tree_map, struct tree, corner, root, first, last);

struct iterator {
    struct header header;
    struct body *body;
    struct tree *tree;
};
GC_POINTER_MAP(iterator_map, struct iterator, body, tree);
#define EACH_BODY(b, tree) \
    for (struct iterator *it = NEW(struct iterator, iterator_map, (tree)->first, tree); it; it = NULL) \
        for (struct body *b; (b = it->body); it->body = b->next)

static struct vector *new_vector(void) {
    return NEW(struct vector, vector_map, {3, new_array(3, sizeof(double), NO_POINTERS)});
}

static struct vector *difference(const struct vector *a, const struct vector *b) {
    struct vector *result = new_vector();
    EACH_AXIS(k) AT(result, k) = AT(a, k) - AT(b, k);
    return result;
}

static double squared_length(const struct vector *v) {
    return AT(v, 0) * AT(v, 0) + AT(v, 1) * AT(v, 1) + AT(v, 2) * AT(v, 2);
}

/* ---- Bodies ---- */

/* Kept in a body's tag, to show if its vectors change between its moves. Too small to look like an address. */
static unsigned fingerprint(const struct body *body) {
    uint32_t words[12], sum = 0;
    memcpy(words, body->position->axes.items, 24);
    memcpy(words + 6, body->velocity->axes.items, 24);
    for (unsigned i = 0; i < 12; i++) sum = sum * 31 + words[i];
    return sum >> 8;
}

static struct body *new_body(double mass) {
    return NEW(struct body, body_map, mass, new_vector(), new_vector(), new_vector(), new_vector());
}

static struct tree *new_system(unsigned bodies) {
    struct tree *tree = NEW(struct tree, tree_map, new_vector());
    struct body *head = tree->last = new_body(0);
    generator random = random_stream(0);
    for (unsigned i = 0; i < bodies; i++) {
        struct body *body = new_body(1.0 / bodies);
        EACH_AXIS(k) AT(body->position, k) = 2 * random_fraction(&random) - 1;
        EACH_AXIS(k) AT(body->velocity, k) = random_fraction(&random) - 0.5;
        body->header.tag = fingerprint(body);
        body->previous = tree->last;
        tree->last = tree->last->next = body;
    }
    tree->first = head->next;
    return tree;
}

/* ---- The octree ---- */

static bool is_body(const struct node *node) { return node->header.type == body_map; }
static struct node **children(const struct node *node) { return ((const struct cell *)node)->children.items; }

static unsigned octant(const struct tree *tree, const struct node *body, unsigned level) {
    unsigned index = 0;
    CHECK(level < 52);
    EACH_AXIS(k) {
        uint64_t coordinate = (AT(body->position, k) - AT(tree->corner, k)) / tree->side * 0x1p52;
        index |= (coordinate >> (51 - level) & 1) << k;
    }
    return index;
}

static struct node *insert(const struct tree *tree, struct node *node, struct node *body, unsigned level) {
    if (!node) return body;
    if (is_body(node)) {
        struct cell *cell =
            NEW(struct cell, cell_map, 0, new_vector(), {8, new_array(8, sizeof node, gc_pointerArrayMap)});
        cell->children.items[octant(tree, node, level)] = node;
        node = (struct node *)cell;
    }
    unsigned index = octant(tree, body, level);
    children(node)[index] = insert(tree, children(node)[index], body, level + 1);
    return node;
}

static void find_centres_of_mass(struct node *node) {
    if (is_body(node)) return;
    for (unsigned i = 0; i < 8; i++) {
        struct node *child = children(node)[i];
        if (!child) continue;
        find_centres_of_mass(child);
        node->mass += child->mass;
        EACH_AXIS(k) AT(node->position, k) += child->mass * AT(child->position, k);
    }
    EACH_AXIS(k) AT(node->position, k) /= node->mass;
}

static void build_tree(struct tree *tree) {
    tree->side = 4;
    for (const struct body *body = tree->first; body; body = body->next)
        EACH_AXIS(k) while (fabs(AT(body->position, k)) >= tree->side / 2) tree->side *= 2;
    EACH_AXIS(k) AT(tree->corner, k) = -tree->side / 2;
    tree->root = NULL;
    EACH_BODY(body, tree) tree->root = insert(tree, tree->root, (struct node *)body, 0);
    find_centres_of_mass(tree->root);
}

/* ---- Forces ---- */

/* Returns the mass that the walk has accounted for. */
static double add_forces(struct walk *walk, const struct node *node, double side) {
    if (!is_body(node) && squared_length(difference(node->position, walk->position)) < side * side) {
        double mass = 0;
        for (unsigned i = 0; i < 8; i++)
            if (children(node)[i]) mass += add_forces(walk, children(node)[i], side / 2);
        return mass;
    }
    if (node != (struct node *)walk->body) {
        struct vector *towards = difference(node->position, walk->position);
        double squared = squared_length(towards) + SOFTENING * SOFTENING, potential = node->mass / sqrt(squared);
        walk->potential -= potential;
        EACH_AXIS(k) AT(walk->acceleration, k) += AT(towards, k) * potential / squared;
    }
    return node->mass;
}

static void find_force(const struct tree *tree, struct body *body) {
    struct walk *walk = NEW(struct walk, walk_map, body, new_vector(), 0, new_vector());
    EACH_AXIS(k) AT(walk->position, k) = AT(body->position, k);
    CHECK(fabs(add_forces(walk, tree->root, tree->side) - 1) < 1e-9);
    body->potential = walk->potential;
    body->new_acceleration = walk->acceleration;
}

/* Velocity Verlet: completes the last step's velocity, then moves on. */
static void advance(struct body *body, bool is_first_step) {
    CHECK(body->header.tag == fingerprint(body));
    EACH_AXIS(k) {
        double acceleration = AT(body->new_acceleration, k);
        if (!is_first_step) AT(body->velocity, k) += (AT(body->acceleration, k) + acceleration) * TIME_STEP / 2;
        AT(body->position, k) += (AT(body->velocity, k) + acceleration * TIME_STEP / 2) * TIME_STEP;
    }
    body->acceleration = body->new_acceleration;
    body->header.tag = fingerprint(body);
}

int main(int argc, char **argv) {
    unsigned bodies = 4000, steps = 10;
    PARSE_ARGUMENTS(argc, argv, {"-b", "BODIES", &bodies, 1, 1000000}, {"-s", "STEPS", &steps, 1, 100000});

    struct tree *tree = new_system(bodies);
    for (unsigned step = 0; step < steps; step++) {
        build_tree(tree);
        EACH_BODY(body, tree) find_force(tree, body);
        EACH_BODY(body, tree) advance(body, step == 0);
    }
    double energy = 0;
    EACH_BODY(body, tree) energy += body->mass * (squared_length(body->velocity) + body->potential) / 2;
    printf("the energy of %u bodies after %u steps is %.5f\n", bodies, steps, energy);
}
