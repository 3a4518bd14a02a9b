// Smooths each row of an image forwards and backwards. The host computes the decay.
#include <math.h>

void smooth(int h, int w, float radius, float image[h][w]) {
  float decay = expf(-1 / radius);
  for (int y = 0; y < h; y++) {
    for (int x = 1; x < w; x++)
      image[y][x] += decay * (image[y][x - 1] - image[y][x]);
    for (int x = w - 2; x >= 0; x--)
      image[y][x] += decay * (image[y][x + 1] - image[y][x]);
  }
}
