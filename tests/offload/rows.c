/* Rows behind pointers, doubles, a global variable and a call that the host evaluates. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "rows.h"

real offset = 0.25;

void scale(int n, real shift, real **a) {
    const real factor = powf(2, shift);
    for (int i = 0; i < n; i++)
        for (int j = 0; j < i; j++) a[i][j] = a[i][j] * factor + offset * TIMES;
}

int main(void) {
    real *a[4];
    for (int i = 0; i < 4; i++) {
        a[i] = malloc((size_t)(i + 1) * sizeof **a);
        for (int j = 0; j <= i; j++) a[i][j] = j < i ? i - j : 0.1;
    }
    scale(4, -1, a);
    a[2] = (free(a[2]), a[3]);
    scale(4, 3, a);
    for (int j = 0; j < 4; j++) printf("%.17g %.17g\n", a[1][j % 2], a[3][j]);
    free(a[0]), free(a[1]), free(a[3]);
    return 0;
}
