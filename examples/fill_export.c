/* Answers an export's jobs for the affine-invariant distance, with the C library alone:
 *
 *     cc -O2 -o fill fill_export.c -lm && find jobs -mindepth 1 -type d -exec ./fill {} +
 *
 * It has `distance`, for `conform`, and `distances`, for `validate`. It assumes a little-endian
 * processor.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct { int shape[3]; double *values; } Array;

static FILE *open_in(const char *job, const char *name, const char *mode) {
    char path[4096];
    snprintf(path, sizeof path, "%s/%s", job, name);
    FILE *file = fopen(path, mode);
    if (!file) { perror(path); exit(1); }
    return file;
}

/* After 8 bytes come the header's length, a header that holds the shape, and the numbers. */
static Array read_npy(const char *job, const char *name) {
    FILE *file = open_in(job, name, "rb");
    unsigned char start[10];
    static char header[65536];
    Array array = {{1, 1, 1}, NULL};
    if (fread(start, 10, 1, file) != 1) exit(1);
    header[fread(header, 1, start[8] + 256 * start[9], file)] = 0;
    sscanf(strchr(header, '('), "(%d, %d, %d", array.shape, array.shape + 1, array.shape + 2);
    size_t count = (size_t)array.shape[0] * array.shape[1] * array.shape[2];
    array.values = malloc(count * sizeof(double));
    if (fread(array.values, sizeof(double), count, file) != count) exit(1);
    fclose(file);
    return array;
}

static void write_npy(const char *job, const char *name, const double *values, int rows, int columns) {
    FILE *file = open_in(job, name, "wb");
    char header[118];
    snprintf(header, sizeof header,
             "{'descr': '<f8', 'fortran_order': False, 'shape': (%d, %d)}", rows, columns);
    fwrite("\x93NUMPY\1\0\x76\0", 10, 1, file);
    fprintf(file, "%-117s\n", header);
    fwrite(values, sizeof(double), (size_t)rows * columns, file);
    fclose(file);
}

/* Returns the lower triangular L for which L L' is the matrix. */
static double *cholesky(const double *matrix, int n) {
    double *l = calloc((size_t)n * n, sizeof(double));
    for (int i = 0; i < n; i++)
        for (int j = 0; j <= i; j++) {
            double rest = matrix[i * n + j];
            for (int k = 0; k < j; k++) rest -= l[i * n + k] * l[j * n + k];
            l[i * n + j] = i == j ? sqrt(rest) : rest / l[j * n + j];
        }
    return l;
}

static double dot(const double *x, const double *y, int n) {
    double sum = 0;
    for (int k = 0; k < n; k++) sum += x[k] * y[k];
    return sum;
}

/* The eigenvalues of inv(A) B are the squared singular values of M = inv(chol A) chol B. */
static double distance(const double *a, const double *b, int n) {
    double *l = cholesky(a, n), *m = cholesky(b, n), sum = 0;
    for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j++) {
            for (int k = 0; k < i; k++) m[i * n + j] -= l[i * n + k] * m[k * n + j];
            m[i * n + j] /= l[i * n + i];
        }
    /* Jacobi's rotations make the rows of M orthogonal. Their norms are then those values. */
    for (int sweep = 0, rotated = 1; rotated && sweep < 60; sweep++) {
        rotated = 0;
        for (double *x = m; x < m + n * n; x += n)
            for (double *y = m; y < x; y += n) {
                double xx = dot(x, x, n), yy = dot(y, y, n), xy = dot(x, y, n);
                if (fabs(xy) <= 1e-15 * sqrt(xx) * sqrt(yy)) continue;
                double slope = (yy - xx) / (2 * xy);
                double tangent = copysign(1, slope) / (fabs(slope) + hypot(1, slope));
                double cosine = 1 / hypot(1, tangent), sine = cosine * tangent;
                for (int k = 0; k < n; k++) {
                    double first = x[k];
                    x[k] = cosine * first - sine * y[k];
                    y[k] = sine * first + cosine * y[k];
                }
                rotated = 1;
            }
    }
    for (double *x = m; x < m + n * n; x += n) sum += pow(log(dot(x, x, n)), 2);
    free(l), free(m);
    return sqrt(sum);
}

/* Writes the distance from each matrix in one file to each in another. */
static void answer(const char *job, const char *from, const char *to, const char *output, int sets) {
    Array x = read_npy(job, from), y = read_npy(job, to);
    int n = x.shape[1], rows = sets ? x.shape[0] : 1, columns = sets ? y.shape[0] : 1;
    double *found = malloc(sizeof(double) * rows * columns);
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < columns; j++)
            found[i * columns + j] = distance(x.values + i * n * n, y.values + j * n * n, n);
    write_npy(job, output, found, rows, columns);
    free(x.values), free(y.values), free(found);
}

int main(int count, char **jobs) {
    for (int place = 1; place < count; place++) {
        const char *job = jobs[place];
        char request[4096] = {0};
        FILE *file = open_in(job, "job.json", "r");
        if (!fread(request, 1, sizeof request - 1, file)) return 1;
        fclose(file);
        int riemann = strstr(request, "\"metric\": \"riemann\"") != NULL;
        if (riemann && strstr(request, "\"stage\": \"distance\""))
            answer(job, "a.npy", "b.npy", "result.npy", 0);
        else if (riemann && strstr(request, "\"stage\": \"distances\""))
            answer(job, "covariances.npy", "means.npy", "distances.npy", 1);
        else
            fclose(open_in(job, "unsupported.txt", "w"));
    }
    return 0;
}
