/* The C interface under calls that are wrong. It prints each status and message. */
#include <stdio.h>

#include "tcpa_gen.h"

static void show(int status) { printf("%d %s\n", status, status ? tcpa_gen_last_error() : "ok"); }

int main(void) {
    static unsigned char tcs[1 << 16];
    const size_t size = fread(tcs, 1, sizeof tcs, fopen("gemm.tcs", "rb"));
    tcpa_gen_loop *loop;
    tcpa_gen_instance *instance;
    tcpa_gen_plan *plan;
    const int64_t sizes[] = {5, 3, 4};

    show(tcpa_gen_loop_new(NULL, 9, NULL, &loop));
    show(tcpa_gen_loop_new(tcs, size, NULL, NULL));
    show(tcpa_gen_loop_new(tcs, size - 1, NULL, &loop));
    show(tcpa_gen_loop_new(tcs, size, "default", &loop));
    show(tcpa_gen_instance_new(loop, sizes, 3, NULL, &instance));
    show(tcpa_gen_plan_new(instance, NULL, 0, &plan));
    printf("%d\n", !tcpa_gen_instance_words(NULL, NULL) && !tcpa_gen_instance_cycles(NULL) && !tcpa_gen_loop_array(NULL, 0));

    show(tcpa_gen_loop_new(tcs, size, "small", &loop));
    printf("%s %s %d\n", tcpa_gen_loop_parameter(loop, 2), tcpa_gen_loop_array(loop, 2), !tcpa_gen_loop_array(loop, 3));
    show(tcpa_gen_instance_new(loop, sizes, 2, NULL, &instance));
    show(tcpa_gen_instance_new(loop, (int64_t[]){5, INT64_MIN, 4}, 3, NULL, &instance));
    show(tcpa_gen_instance_new(loop, (int64_t[]){500, 500, 500}, 3, NULL, &instance));
    show(tcpa_gen_instance_new(loop, sizes, 3, &(tcpa_gen_region){4, 1, 1}, &instance));
    show(tcpa_gen_instance_new(loop, sizes, 3, &(tcpa_gen_region){0, 0, UINT32_MAX}, &instance));
    show(tcpa_gen_instance_new(loop, sizes, 3, &(tcpa_gen_region){0, 1, 2}, &instance));
    tcpa_gen_loop_free(loop);

    size_t rank;
    const int64_t *shape = tcpa_gen_instance_shape(instance, 1, &rank);
    const tcpa_gen_region region = tcpa_gen_instance_region(instance);
    printf("%d: %d x %d, on %u x %u\n", (int)rank, (int)shape[0], (int)shape[1], region.rows, region.columns);
    show(tcpa_gen_plan_new(instance, (const int64_t *[]){NULL, NULL}, 2, &plan));
    show(tcpa_gen_plan_new(instance, (const int64_t *[]){NULL, (int64_t[]){INT64_MIN, 1}, NULL}, 3, &plan));
    tcpa_gen_plan_free(plan);
    tcpa_gen_instance_free(instance);
    return 0;
}
