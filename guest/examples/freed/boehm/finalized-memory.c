/* A loop uses only an image's pixels, so the optimiser drops the image, whose finalizer frees them. */
#include <gc.h>
#include <stdlib.h>

enum { SIZE = 256 };

struct image {
    char *pixels;
};

static void release(void *image, void *unused) { free(((struct image *)image)->pixels); }

__attribute__((noinline)) static struct image *new_image(void) {
    struct image *image = GC_NEW(struct image);
    image->pixels = calloc(SIZE, 1);
    GC_register_finalizer(image, release, NULL, NULL, NULL);
    return image;
}

__attribute__((noinline)) static int brightness(const char *pixels) {
    GC_gcollect();
    GC_invoke_finalizers();
    return pixels[SIZE / 2];
}

int main(void) {
    GC_INIT();
    int sum = 0;
    for (int i = 0; i < 8; i++) {
        struct image *image = new_image();
        char *pixels = image->pixels;
#ifdef FIXED
        sum += brightness(pixels);
        GC_reachable_here(image);
#else
        image = NULL; /* As the optimiser would. */
        sum += brightness(pixels);
#endif
    }
    return sum;
}
