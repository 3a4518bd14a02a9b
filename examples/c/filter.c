// A FIR filter on 16-bit samples, whose weights have 15 bits behind the point.
void filter(int n, int taps, const short *samples, const short *weights, short *out) {
  for (int i = 0; i < n; i++) {
    int sum = 0;
    for (int t = 0; t < taps; t++)
      sum += samples[i + t] * weights[t];
    out[i] = sum >> 15;
  }
}
