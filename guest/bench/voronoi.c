/* The Voronoi diagram of random points, as the dual of their Delaunay triangulation. The algorithm and its
   names are from Guibas and Stolfi (1985); the objects are those of the Olden benchmark in D. */
#include "bench.h"
#include <math.h>

/* The points form a search tree by x. */
struct vertex {
    struct header header;
    double x, y, norm;
    struct vertex *left, *right;
};
GC_POINTER_MAP(vertex_map, struct vertex, left, right);

/* One of the four records of an edge: its two directions, and those of its dual. */
struct edge {
    struct header header;
    SLICE(struct edge *) quad;
    unsigned position;
    struct vertex *origin;
    struct edge *onext;
};
GC_POINTER_MAP(edge_map, struct edge, quad.items, origin, onext);

/* The hull's edges that leave the leftmost point anticlockwise and the rightmost clockwise. */
struct hull {
    struct header header;
    struct edge *left, *right;
};
GC_POINTER_MAP(hull_map, struct hull, left, right);

struct boxed_double {
    struct header header;
    double value;
};

/* ---- Points ---- */

static generator random_points;
static unsigned points_to_make;

/* Uniform points, from right to left: each x is the largest of those still to come. */
static struct vertex *next_point(struct boxed_double *bound) {
    double x = bound->value *= exp(log(random_fraction(&random_points)) / points_to_make--);
    double y = random_fraction(&random_points);
    return NEW(struct vertex, vertex_map, x, y, x * x + y * y);
}

static struct vertex *build_tree(unsigned size, struct boxed_double *bound) {
    if (size == 0) return NULL;
    struct vertex *right = build_tree(size / 2, bound);
    struct vertex *vertex = next_point(bound);
    vertex->right = right;
    vertex->left = build_tree(size / 2, bound);
    return vertex;
}

static double doubled_area(const struct vertex *a, const struct vertex *b, const struct vertex *c) {
    return (b->x - a->x) * (c->y - a->y) - (b->y - a->y) * (c->x - a->x);
}

/* Whether d is inside the circle through a, b and c, which run anticlockwise. */
static bool in_circle(const struct vertex *a, const struct vertex *b, const struct vertex *c,
                      const struct vertex *d) {
    return (a->norm - d->norm) * doubled_area(d, b, c) + (b->norm - d->norm) * doubled_area(d, c, a) +
           (c->norm - d->norm) * doubled_area(d, a, b) > 0;
}

/* ---- The algebra of edges ---- */

static struct edge *turn(const struct edge *e, unsigned quarters) { return e->quad.items[(e->position + quarters) % 4]; }
static struct edge *rot(const struct edge *e) { return turn(e, 1); }
static struct edge *sym(const struct edge *e) { return turn(e, 2); }
static struct edge *oprev(const struct edge *e) { return rot(rot(e)->onext); }
static struct edge *lnext(const struct edge *e) { return rot(turn(e, 3)->onext); }
static struct edge *rprev(const struct edge *e) { return sym(e)->onext; }
static struct vertex *dest(const struct edge *e) { return sym(e)->origin; }
static bool left_of(const struct vertex *v, const struct edge *e) { return doubled_area(v, e->origin, dest(e)) > 0; }
static bool right_of(const struct vertex *v, const struct edge *e) { return left_of(v, sym(e)); }

static struct edge *make_edge(struct vertex *origin, struct vertex *destination) {
    struct edge **quad = new_array(4, sizeof *quad, gc_pointerArrayMap);
    for (unsigned i = 0; i < 4; i++) quad[i] = NEW(struct edge, edge_map, {4, quad}, i);
    for (unsigned i = 0; i < 4; i++) quad[i]->onext = quad[(4 - i) % 4];
    quad[0]->origin = origin;
    quad[2]->origin = destination;
    return quad[0];
}

static void swap_onext(struct edge *a, struct edge *b) {
    struct edge *next = a->onext;
    a->onext = b->onext;
    b->onext = next;
}

static void splice(struct edge *a, struct edge *b) {
    swap_onext(rot(a->onext), rot(b->onext));
    swap_onext(a, b);
}

static struct edge *connect(struct edge *a, struct edge *b) {
    struct edge *e = make_edge(dest(a), b->origin);
    splice(e, lnext(a));
    splice(sym(e), b);
    return e;
}

static void delete_edge(struct edge *e) {
    splice(e, oprev(e));
    splice(sym(e), oprev(sym(e)));
}

/* ---- Divide and conquer ---- */

static struct edge *onext(const struct edge *e) { return e->onext; }

/* The edge that could close a triangle above the base on one side, after deleting those that it rules out. */
static struct edge *candidate(struct edge *base, struct edge *e, struct edge *(*next)(const struct edge *)) {
    if (!right_of(dest(e), base)) return NULL;
    while (right_of(dest(next(e)), base) && in_circle(dest(base), base->origin, dest(e), dest(next(e)))) {
        struct edge *deleted = e;
        e = next(e);
        delete_edge(deleted);
    }
    return e;
}

/* Stitches two triangulations together, upward from their lower common tangent. Returns that tangent. */
static struct hull *merge(struct edge *left, struct edge *right) {
    for (;;) {
        if (left_of(right->origin, left)) left = lnext(left);
        else if (right_of(left->origin, right)) right = rprev(right);
        else break;
    }
    struct edge *tangent = connect(sym(right), left);
    for (struct edge *base = tangent;;) {
        struct edge *l = candidate(base, sym(base)->onext, onext), *r = candidate(base, oprev(base), oprev);
        if (!l && !r) return NEW(struct hull, hull_map, sym(tangent), tangent);
        if (!l || (r && in_circle(dest(l), l->origin, r->origin, dest(r)))) base = connect(r, sym(base));
        else base = connect(sym(base), sym(l));
    }
}

/* Triangulates a complete tree of points and one more, to the right of them all. */
static struct hull *triangulate(struct vertex *tree, struct vertex *rightmost) {
    if (!tree->left) {
        struct edge *e = make_edge(tree, rightmost);
        return NEW(struct hull, hull_map, e, sym(e));
    }
    struct hull *right = triangulate(tree->right, rightmost), *left = triangulate(tree->left, tree);
    struct hull *tangent = merge(left->right, right->left);
    struct edge *first = tangent->left->origin == left->left->origin ? tangent->left : left->left;
    struct edge *last = tangent->right->origin == rightmost ? tangent->right : right->right;
    return NEW(struct hull, hull_map, first, last);
}

/* ---- The diagram ---- */

struct diagram { unsigned sites, directed_edges, rays; double doubled_length; };

/* How far the centre of the circle through an edge and `apex` lies to the left of the edge. */
static double centre_offset(const struct edge *e, const struct vertex *apex) {
    const struct vertex *a = e->origin, *b = dest(e);
    double dot = (a->x - apex->x) * (b->x - apex->x) + (a->y - apex->y) * (b->y - apex->y);
    double length = sqrt((b->x - a->x) * (b->x - a->x) + (b->y - a->y) * (b->y - a->y));
    return length * dot / doubled_area(a, b, apex) / 2;
}

/* Adds the side of a cell that crosses `e`. It joins the centres of the triangles on both sides. */
static void add_side(struct diagram *diagram, const struct edge *e) {
    const struct vertex *left = dest(lnext(e)), *right = dest(oprev(e));
    diagram->directed_edges++;
    if (!left_of(left, e)) {
        diagram->rays++;
        return;
    }
    CHECK(lnext(lnext(lnext(e))) == e);
    if (!right_of(right, e)) return;
    double length = centre_offset(e, left) - centre_offset(e, right);
    CHECK(length > -1e-9); /* the Delaunay condition */
    diagram->doubled_length += length;
}

static bool leads_furthest_left(const struct edge *e) {
    for (const struct edge *other = e->onext; other != e; other = other->onext)
        if (dest(other)->x < dest(e)->x) return false;
    return true;
}

/* Reaches each site once, from its leftmost neighbour, and so needs no marks. */
static void add_cells(struct diagram *diagram, const struct edge *first) {
    const struct edge *e = first;
    diagram->sites++;
    do {
        add_side(diagram, e);
        if (dest(e)->x > e->origin->x && leads_furthest_left(sym(e))) add_cells(diagram, sym(e));
        e = e->onext;
    } while (e != first);
}

int main(int argc, char **argv) {
    unsigned requested = 30000, points = 2;
    PARSE_ARGUMENTS(argc, argv, {"-n", "POINTS", &requested, 1, 1 << 20});
    while (points < requested) points *= 2;

    random_points = random_stream(0);
    points_to_make = points;
    struct vertex *rightmost = next_point(NEW(struct boxed_double, NO_POINTERS, 1.0));
    struct vertex *tree = build_tree(points - 1, NEW(struct boxed_double, NO_POINTERS, rightmost->x));

    struct diagram diagram = {0};
    add_cells(&diagram, triangulate(tree, rightmost)->left);
    unsigned edges = diagram.directed_edges / 2;
    CHECK(diagram.sites == points && edges == 3 * points - 3 - diagram.rays); /* Euler's formula */
    printf("%u cells, %u edges; %u are unbounded, and the rest are %.2f long\n", points, edges, diagram.rays,
           diagram.doubled_length / 2);
}
