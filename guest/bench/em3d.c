/* An electromagnetic wave on a random bipartite graph, after the Olden benchmark: each electric node
   is updated from magnetic ones, and the reverse. The passes allocate nothing. */
#include "bench.h"
#include <math.h>

struct node {
    struct header header; /* its tag is the node's number */
    double value;
    struct node *next;
    SLICE(struct node *) targets, sources;
    SLICE(double) weights;
    unsigned source_count, sources_linked;
};
GC_POINTER_MAP(node_map, struct node, next, targets.items, sources.items, weights.items);

static unsigned nodes = 4000, degree = 300;
static generator random_graph;

static struct node **new_side(unsigned first_number) {
    struct node **table = new_array(nodes, sizeof *table, gc_pointerArrayMap);
    for (unsigned i = 0; i < nodes; i++) {
        table[i] = NEW(struct node, node_map, .value = random_fraction(&random_graph),
                       .targets = {degree, new_array(degree, sizeof(struct node *), gc_pointerArrayMap)});
        table[i]->header.tag = first_number + i;
        if (i) table[i - 1]->next = table[i];
    }
    return table;
}

/* Distinct targets, by shuffling the front of the other side's table. */
static void choose_targets(struct node *side, struct node **others) {
    for (struct node *node = side; node; node = node->next) {
        for (unsigned i = 0; i < degree; i++) {
            unsigned pick = i + random_below(&random_graph, nodes - i);
            struct node *target = others[pick];
            others[pick] = others[i];
            node->targets.items[i] = others[i] = target;
            target->source_count++;
        }
    }
}

/* Scaled, so that the field stays finite for longer. */
static double next_weight(generator *random) { return random_fraction(random) / degree; }

static void make_room_for_sources(struct node *side) {
    for (struct node *node = side; node; node = node->next) {
        node->sources.length = node->weights.length = node->source_count;
        node->sources.items = new_array(node->source_count, sizeof(struct node *), gc_pointerArrayMap);
        node->weights.items = new_array(node->source_count, sizeof(double), NO_POINTERS);
        generator random = random_stream(1 + node->header.tag);
        for (unsigned i = 0; i < node->source_count; i++) node->weights.items[i] = next_weight(&random);
    }
}

static void link_sources(struct node *side) {
    for (struct node *node = side; node; node = node->next) {
        for (unsigned i = 0; i < degree; i++) {
            struct node *target = node->targets.items[i];
            target->sources.items[target->sources_linked++] = node;
        }
    }
}

static void update(struct node *side) {
    for (struct node *node = side; node; node = node->next) {
        double value = node->value;
        for (unsigned i = 0; i < node->source_count; i++)
            value -= node->weights.items[i] * node->sources.items[i]->value;
        node->value = value;
    }
}

/* Checks that the weights are as they were made, and that both ends know of every edge. Returns the mean field. */
static double check_side(struct node *side, struct node *other_side) {
    double total = 0;
    for (struct node *node = side; node; node = node->next) {
        generator random = random_stream(1 + node->header.tag);
        for (unsigned i = 0; i < node->source_count; i++)
            CHECK(fabs(node->weights.items[i] - next_weight(&random)) < 1e-15);
        node->sources_linked = 0;
        total += node->value;
    }
    for (struct node *node = other_side; node; node = node->next) {
        for (unsigned i = 0; i < degree; i++) {
            struct node *target = node->targets.items[i];
            CHECK(target->sources.items[target->sources_linked++] == node);
        }
    }
    return total / nodes;
}

int main(int argc, char **argv) {
    unsigned passes = 74;
    PARSE_ARGUMENTS(argc, argv, {"-n", "NODES", &nodes, 1, 1000000}, {"-d", "DEGREE", &degree, 1, 100000},
                    {"-i", "PASSES", &passes, 0, 1000});
    if (degree > nodes)
        fail(BAD_ARGUMENTS, "the degree, %u, is more than the %u nodes of a side; lower it with -d", degree, nodes);

    random_graph = random_stream(0);
    struct node **electric_table = new_side(0), **magnetic_table = new_side(nodes);
    struct node *electric = electric_table[0], *magnetic = magnetic_table[0];
    choose_targets(electric, magnetic_table);
    choose_targets(magnetic, electric_table);
    make_room_for_sources(electric);
    make_room_for_sources(magnetic);
    link_sources(electric);
    link_sources(magnetic);

    for (unsigned pass = 0; pass < passes; pass++) {
        update(electric);
        update(magnetic);
    }
    printf("mean fields after %u passes: %.6g electric, %.6g magnetic\n", passes, check_side(electric, magnetic),
           check_side(magnetic, electric));
}
