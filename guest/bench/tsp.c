/* A travelling salesman's tour by Karp's partitioning, after the Olden benchmark: tour small regions,
   then join the tours two by two. It makes no garbage. */
#include "bench.h"
#include <math.h>

enum { SMALL_REGION = 150 };

/* A city divides its region in two, by x and by y in turn. */
struct city {
    struct header header;
    unsigned size;
    double x, y;
    struct city *left, *right, *next, *previous;
};
GC_POINTER_MAP(city_map, struct city, left, right, next, previous);

struct range { double low, high; };

static generator random_cities;
static unsigned cities;

static struct city *build(unsigned size, bool divides_x, struct range across, struct range along) {
    if (size == 0) return NULL;
    /* The median of more points lies nearer to the middle. */
    double share = 0.5 + (random_fraction(&random_cities) - 0.5) / sqrt(size);
    double middle = across.low + (across.high - across.low) * share;
    double other = along.low + (along.high - along.low) * random_fraction(&random_cities);
    struct city *city = NEW(struct city, city_map, size, divides_x ? middle : other, divides_x ? other : middle);
    cities++;
    city->left = build(size / 2, !divides_x, along, (struct range){across.low, middle});
    city->right = build(size / 2, !divides_x, along, (struct range){middle, across.high});
    return city;
}

static double squared_distance(const struct city *a, const struct city *b) {
    return (a->x - b->x) * (a->x - b->x) + (a->y - b->y) * (a->y - b->y);
}

static double distance(const struct city *a, const struct city *b) { return sqrt(squared_distance(a, b)); }

static void join(struct city *from, struct city *to) {
    from->next = to;
    to->previous = from;
}

/* The leg of a tour to give up for a visit to `city`: the cheaper one at its nearest stop. Returns its start. */
static struct city *leg_to_open(struct city *tour, const struct city *city) {
    struct city *nearest = tour;
    double least = squared_distance(tour, city);
    for (struct city *stop = tour->next; stop != tour; stop = stop->next) {
        double squared = squared_distance(stop, city);
        if (squared < least) least = squared, nearest = stop;
    }
    double before = distance(nearest->previous, city) - distance(nearest->previous, nearest);
    double after = distance(nearest->next, city) - distance(nearest->next, nearest);
    return before < after ? nearest->previous : nearest;
}

static void insert_all(struct city *tour, struct city *city) {
    if (!city) return;
    struct city *start = leg_to_open(tour, city);
    join(city, start->next);
    join(start, city);
    insert_all(tour, city->left);
    insert_all(tour, city->right);
}

/* Puts a tour through a region. A large one opens the tours of its halves near the city between them. */
static void make_tour(struct city *city) {
    if (city->size <= SMALL_REGION) {
        join(city, city);
        insert_all(city, city->left);
        insert_all(city, city->right);
        return;
    }
    make_tour(city->left);
    make_tour(city->right);
    struct city *a = leg_to_open(city->left, city), *after_a = a->next;
    struct city *b = leg_to_open(city->right, city), *after_b = b->next;
    bool leaves_from_a = distance(a, city) + distance(city, after_b) + distance(b, after_a) <
                         distance(b, city) + distance(city, after_a) + distance(a, after_b);
    join(leaves_from_a ? a : b, city);
    join(city, leaves_from_a ? after_b : after_a);
    join(leaves_from_a ? b : a, leaves_from_a ? after_a : after_b);
}

int main(int argc, char **argv) {
    unsigned size = 1000000;
    PARSE_ARGUMENTS(argc, argv, {"-c", "CITIES", &size, 1, 1 << 23});

    random_cities = random_stream(0);
    struct city *home = build(size, true, (struct range){0, 1}, (struct range){0, 1});
    make_tour(home);

    unsigned stops = 0;
    double length = 0;
    const struct city *stop = home;
    do {
        CHECK(stop->next->previous == stop && ++stops <= cities);
        length += distance(stop, stop->next);
        stop = stop->next;
    } while (stop != home);
    CHECK(stops == cities);
    printf("a tour of %u cities is %.2f long\n", cities, length);
}
