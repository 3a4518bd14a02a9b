// A matrix product, with flat indices.
void matmul(int n, int m, int k, const float *a, const float *b, float *c) {
  for (int i = 0; i < n; i++)
    for (int j = 0; j < m; j++) {
      float sum = 0;
      for (int p = 0; p < k; p++)
        sum += a[i * k + p] * b[p * m + j];
      c[i * m + j] = sum;
    }
}
