/* A kernel, and calls of each kind. Every array ends with the last element that the kernel touches. */
#include <stdio.h>
#include <stdlib.h>

int weigh(int n, int m, short bias, unsigned char x[][8], const int *w, int *y) {
    int total = 0;
    for (int i = 0; i < n; i++) {
        int sum = bias;
        for (int j = 0; j < m; j++) sum += x[i][j] * w[j];
        y[2 * i] = sum;
        total += sum;
    }
    return total;
}

static void call(int n, int m, int overlaps) {
    const int bytes = n > 0 ? 8 * (n - 1) + m : 1, results = n > 0 ? 2 * n - 1 : 1;
    unsigned char *x = malloc((size_t)bytes);
    int *w = malloc((size_t)m * sizeof *w), *y = malloc((size_t)results * sizeof *y);
    for (int at = 0; at < bytes; at++) x[at] = (unsigned char)(at * 37 + n);
    for (int at = 0; at < m; at++) w[at] = at - 2;
    for (int at = 0; at < results; at++) y[at] = 3 - at;
    printf("%d:", weigh(n, m, -300, (unsigned char(*)[8])x, overlaps ? y + 1 : w, y));
    for (int at = 0; at < results; at++) printf(" %d", y[at]);
    printf("\n");
    free(x), free(w), free(y);
}

int main(void) {
    call(0, 4, 0);
    call(3, 2, 1);
    call(3, 2, 0);
    call(19, 7, 0);
    call(19, 7, 0);
    return 0;
}
