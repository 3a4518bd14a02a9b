// Sobel's edge detector on an image of bytes. The border keeps its values.
static int magnitude(int value) { return value < 0 ? -value : value; }

void edges(int h, int w, const unsigned char in[h][w], unsigned char out[h][w]) {
  for (int y = 1; y < h - 1; y++)
    for (int x = 1; x < w - 1; x++) {
      int falling = in[y + 1][x + 1] - in[y - 1][x - 1], rising = in[y - 1][x + 1] - in[y + 1][x - 1];
      int across = falling + rising + 2 * (in[y][x + 1] - in[y][x - 1]);
      int down = falling - rising + 2 * (in[y + 1][x] - in[y - 1][x]);
      int strength = magnitude(across) + magnitude(down);
      out[y][x] = strength > 255 ? 255 : strength;
    }
}
