/* Gives a test program arrays that have only the memory which its kernel touches.
 *
 * The program is built twice. With -DMEASURE, each access is noted by READ or WRITE, and the extents
 * go to the file `extents`. The second build reads that file, and puts each array at the edge of a
 * protected page. An array that is not written is read-only, and one that is not touched is NULL.
 */
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

/* An array may be touched from this element on, and up to this one. */
enum { LOWEST = -8, HIGHEST = 1000, MAX_ARRAYS = 16 };

static struct array {
    char *zero; /* where element 0 is */
    long bytes, first, end;
    int is_float, is_written;
} arrays[MAX_ARRAYS];
static int array_count, arrays_so_far;
static FILE *extents;

#ifdef MEASURE
static void *note_access(const volatile void *address, int is_write) {
    for (struct array *array = arrays; array < arrays + array_count; array++) {
        const long index = ((const char *)address - array->zero) / array->bytes;
        if (index < LOWEST || index >= HIGHEST) continue;
        if (index < array->first) array->first = index;
        if (index >= array->end) array->end = index + 1;
        array->is_written |= is_write;
    }
    return (void *)address;
}
#define READ(element) (*(__typeof__(&(element)))note_access(&(element), 0))
#define WRITE(element) (*(__typeof__(&(element)))note_access(&(element), 1))
#else
#define READ(element) (element)
#define WRITE(element) (element)
#endif

/* Small numbers of either sign, which depend only on the array's number and on the index. */
static void fill(const struct array *array, long first, long end) {
    for (long index = first; index < end; index++) {
        const unsigned hash = ((unsigned)index * 2654435761u + (unsigned)arrays_so_far * 40503u) * 2246822519u;
        const int value = (int)(hash >> 24) - 128 + (hash >> 8 & 7 ? 0 : 100000000);
        char *element = array->zero + index * array->bytes;
        if (array->is_float) *(float *)element = (float)value * 0.37f;
        else if (array->bytes == 4) *(int *)element = value;
        else if (array->bytes == 2) *(short *)element = (short)value;
        else *element = (char)value;
    }
}

/* `declared` is the extent that the kernel's declaration promises, or 0. */
static void *new_array(long bytes, int is_float, long declared) {
    struct array *array = &arrays[array_count++];
    *array = (struct array){NULL, bytes, 0, declared, is_float, 0};
    arrays_so_far++;
#ifdef MEASURE
    if (extents == NULL) extents = fopen("extents", "w");
    array->zero = (char *)malloc(2 * HIGHEST * (size_t)bytes) - LOWEST * bytes;
    fill(array, LOWEST, HIGHEST);
#else
    if (extents == NULL) extents = fopen("extents", "r");
    if (fscanf(extents, "%ld %ld %d", &array->first, &array->end, &array->is_written) != 3) abort();
    if (array->first == array->end) return NULL;
    const long page = sysconf(_SC_PAGESIZE), used = (array->end - array->first) * bytes;
    const long room = (used + page - 1) / page * page;
    char *start = (char *)mmap(NULL, (size_t)(room + 2 * page), PROT_NONE, MAP_PRIVATE | MAP_ANON, -1, 0) + page;
    mprotect(start, (size_t)room, PROT_READ | PROT_WRITE);
    /* Most end at a protected page, and the others begin at one. */
    array->zero = start + (arrays_so_far % 5 == 0 ? 0 : room - used) - array->first * bytes;
    fill(array, array->first, array->end);
    if (!array->is_written) mprotect(start, (size_t)room, PROT_READ);
#endif
    return array->zero;
}

static void print_float(float value) { value == value ? printf(" %a", value) : printf(" nan"); }

/* Prints the arrays of the call that has just ended. */
static void end_call(void) {
    for (const struct array *array = arrays; array < arrays + array_count; array++) {
#ifdef MEASURE
        fprintf(extents, "%ld %ld %d\n", array->first, array->end, array->is_written);
#endif
        for (long index = array->first; index < array->end; index++) {
            const char *element = array->zero + index * array->bytes;
            if (array->is_float) print_float(*(const float *)element);
            else printf(" %d", array->bytes == 4 ? *(const int *)element : array->bytes == 2 ? *(const short *)element : *element);
        }
        printf("\n");
    }
    array_count = 0;
}
