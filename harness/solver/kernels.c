/* The solver's two inner loops. They take one matrix at a time, so that its intermediates stay in
 * cache, and skip the half of a product that symmetry or a triangle makes needless.
 *
 * Each has a twin in NumPy, which explains the mathematics. compiled.py builds this file twice,
 * with REAL as float and as double. Both entry points return 0, or 1 if memory ran out.
 */

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

typedef REAL real;
typedef int64_t integer;

/* A tile of a product is HEIGHT × WIDTH, and takes half of the registers. */
#ifdef __AVX512F__
enum { VECTOR_BYTES = 64, HEIGHT = 8 };
#else
enum { VECTOR_BYTES = 32, HEIGHT = 4 };
#endif
enum { LANES = VECTOR_BYTES / sizeof(real), WIDTH = 2 * LANES, CACHE_LINE = 64 };
/* Matrices are transposed in blocks of ROWS × ROWS. */
enum { ROWS = 4 };
typedef real vector __attribute__((vector_size(VECTOR_BYTES), may_alias));
typedef real quad __attribute__((vector_size(ROWS * sizeof(real)), may_alias));

#define VECTOR(pointer) (*(vector *)(pointer))
#define QUAD(pointer) (*(quad *)(pointer))
#define EACH_ROW _Pragma("GCC unroll 4") for (int row = 0; row < ROWS; row++)
#define EACH_TILE_ROW _Pragma("GCC unroll 8") for (int row = 0; row < HEIGHT; row++)
#define OUTLINED static __attribute__((noinline))
#ifdef __clang__
#define SHUFFLE __builtin_shufflevector
#else
typedef __typeof__(_Generic((real)0, float: (int32_t)0, double: (int64_t)0)) place;
typedef place places __attribute__((vector_size(sizeof(quad))));
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (places){__VA_ARGS__})
#endif

/* Working matrices are n × n, padded with zeros to whole tiles. They lie `size` entries apart. */
typedef struct { integer n, stride, size; } Layout;

static Layout layout_of(integer n) {
    /* With an odd number of cache lines in a row, a column spreads over the whole cache. */
    integer line = CACHE_LINE / sizeof(real), columns = (n + WIDTH - 1) / WIDTH * WIDTH;
    integer stride = (columns / line | 1) * line;
    return (Layout){n, stride, (n + HEIGHT - 1) / HEIGHT * HEIGHT * stride};
}

static real *zeros(Layout layout, integer count) {
    size_t bytes = count * layout.size * sizeof(real);
    real *matrices = aligned_alloc(CACHE_LINE, bytes);
    return matrices ? memset(matrices, 0, bytes) : NULL;
}

OUTLINED void load(Layout layout, const double *restrict matrix, double scale, real *restrict out) {
    for (integer i = 0; i < layout.n; i++)
        for (integer j = 0; j < layout.n; j++)
            out[i * layout.stride + j] = scale * matrix[i * layout.n + j];
}

OUTLINED void accumulate(Layout layout, const real *restrict matrix, double *restrict total) {
    for (integer i = 0; i < layout.n; i++)
        for (integer j = 0; j < layout.n; j++)
            total[i * layout.n + j] += matrix[i * layout.stride + j];
}

static inline void transpose_block(const real *corner, integer stride, quad out[ROWS]) {
    quad a = QUAD(corner), b = QUAD(corner + stride);
    quad c = QUAD(corner + 2 * stride), d = QUAD(corner + 3 * stride);
    quad ab_even = SHUFFLE(a, b, 0, 4, 2, 6), ab_odd = SHUFFLE(a, b, 1, 5, 3, 7);
    quad cd_even = SHUFFLE(c, d, 0, 4, 2, 6), cd_odd = SHUFFLE(c, d, 1, 5, 3, 7);
    out[0] = SHUFFLE(ab_even, cd_even, 0, 1, 4, 5);
    out[1] = SHUFFLE(ab_odd, cd_odd, 0, 1, 4, 5);
    out[2] = SHUFFLE(ab_even, cd_even, 2, 3, 6, 7);
    out[3] = SHUFFLE(ab_odd, cd_odd, 2, 3, 6, 7);
}

/* Copy the blocks below the diagonal to their places above it. */
static void mirror(Layout layout, real *matrix) {
    for (integer i = 0; i < layout.n; i += ROWS)
        for (integer j = i + ROWS; j < layout.n; j += ROWS) {
            quad block[ROWS];
            transpose_block(matrix + j * layout.stride + i, layout.stride, block);
            EACH_ROW QUAD(matrix + (i + row) * layout.stride + j) = block[row];
        }
}

/* out = upright · matrix + flipped · matrixᵀ */
OUTLINED void fold(Layout layout, const real *matrix, real upright, real flipped, real *out) {
    for (integer i = 0; i < layout.n; i += ROWS)
        for (integer j = 0; j < layout.n; j += ROWS) {
            quad block[ROWS];
            transpose_block(matrix + j * layout.stride + i, layout.stride, block);
            EACH_ROW {
                integer at = (i + row) * layout.stride + j;
                QUAD(out + at) = upright * QUAD(matrix + at) + flipped * block[row];
            }
        }
}

typedef enum { FULL, LOWER, UPPER } Shape;

/* leftᵀ · right + Σ weights[t] · terms[t], over `count` working matrices in a row. The transpose
 * lets both factors be read along their rows, and most left ones are symmetric. */
typedef struct {
    const real *left, *right; /* Without them, the sum stands alone. */
    const real *terms;
    const double *weights;
    integer count;
    Shape shapes[2]; /* Of the two factors, as they enter the product. */
    int symmetric;   /* The result is known to be. */
} Product;

OUTLINED void multiply(Layout layout, real *out, Product product) {
    integer n = layout.n, stride = layout.stride;
    for (integer j = 0; j < n; j += WIDTH)
        for (integer i = product.symmetric ? j : 0; i < n; i += HEIGHT) {
            integer first = 0, last = product.left ? n : 0, corner = i * stride + j;
            if (product.shapes[0] == UPPER) first = i;
            if (product.shapes[0] == LOWER && last > i + HEIGHT) last = i + HEIGHT;
            if (product.shapes[1] == LOWER && first < j) first = j;
            if (product.shapes[1] == UPPER && last > j + WIDTH) last = j + WIDTH;

            vector low[HEIGHT], high[HEIGHT];
            EACH_TILE_ROW low[row] = high[row] = (vector){0};
            for (integer k = first; k < last; k++) {
                const real *column = product.left + k * stride + i;
                const real *line = product.right + k * stride + j;
                EACH_TILE_ROW {
                    low[row] += column[row] * VECTOR(line);
                    high[row] += column[row] * VECTOR(line + LANES);
                }
            }
            for (integer t = 0; t < product.count; t++) {
                const real *term = product.terms + t * layout.size + corner;
                real weight = product.weights[t];
                EACH_TILE_ROW {
                    low[row] += weight * VECTOR(term + row * stride);
                    high[row] += weight * VECTOR(term + row * stride + LANES);
                }
            }
            EACH_TILE_ROW {
                VECTOR(out + corner + row * stride) = low[row];
                VECTOR(out + corner + row * stride + LANES) = high[row];
            }
        }
    if (product.symmetric) mirror(layout, out);
}

#define GENERAL(out, ...) multiply(layout, out, (Product){__VA_ARGS__})
#define SYMMETRIC(out, ...) GENERAL(out, __VA_ARGS__, .symmetric = 1)
#define PLUS(matrices, ...) \
    .terms = matrices, .weights = (double[]){__VA_ARGS__}, \
    .count = sizeof((double[]){__VA_ARGS__}) / sizeof(double)

/* As SERIES in series.py. */
enum { MAX_ORDER = 9 };
typedef struct {
    integer order, blocks;
    double scale, shift, weights[MAX_ORDER][MAX_ORDER + 1];
} Series;

/* The twin of series._in_numpy. It skips the trials whose choice is beyond the table. */
int logarithms(
    integer n, integer count, const integer *members, const integer *choices, integer table_length,
    const Series *table, const double *factors, const double *inverses, const double *whitening,
    const double *colouring, double *total, float *restrict each
) {
    Layout layout = layout_of(n);
    integer size = layout.size, highest = 0;
    for (integer trial = 0; trial < count; trial++)
        if (choices[trial] < table_length && table[choices[trial]].order > highest)
            highest = table[choices[trial]].order;
    real *whiten = zeros(layout, 7 + highest);
    if (!whiten) return 1;
    /* `matrix` is followed by the basis D₀, D₁ = y, …, so that a sum can run over them. */
    real *colour = whiten + size, *sinh = colour + size, *value = sinh + size;
    real *spare = value + size, *matrix = spare + size, *basis = matrix + size;
    real *y = basis + size;
    load(layout, whitening, 1, whiten);
    load(layout, colouring, 1, colour);
    for (integer i = 0; i < n; i++) basis[i * layout.stride + i] = 2;

    for (integer trial = 0; trial < count; trial++) {
        if (choices[trial] == table_length) continue;
        const Series *series = table + choices[trial];
        double scale = __builtin_sqrt(series->scale), shift = series->shift / 2;
        integer order = series->order;
        real *top = basis + order * size;

        load(layout, factors + members[trial] * n * n, scale, spare);
        GENERAL(value, spare, whiten, .shapes = {UPPER, UPPER});
        SYMMETRIC(matrix, value, value, .shapes = {LOWER, UPPER});
        load(layout, inverses + members[trial] * n * n, scale, value);
        fold(layout, value, 0, 1, spare);
        GENERAL(value, spare, colour, .shapes = {LOWER, LOWER});
        SYMMETRIC(y, value, value, PLUS(matrix, 1, -shift), {UPPER, LOWER});
        SYMMETRIC(sinh, PLUS(matrix, 2, -shift, -1));

        for (real *last = y; last < top; last += size)
            SYMMETRIC(last + size, y, last, PLUS(last - size, -1));
        SYMMETRIC(value, .terms = basis, series->weights[0], order + 1);
        for (integer block = 1; block < series->blocks; block++) {
            real *next = spare;
            SYMMETRIC(next, value, top, .terms = basis, series->weights[block], order);
            spare = value, value = next;
        }
        SYMMETRIC(spare, sinh, value);

        accumulate(layout, spare, total);
        for (integer i = 0; i < n; i++)
            for (integer j = 0; j < n; j++)
                each[(trial * n + i) * n + j] = spare[i * layout.stride + j];
    }
    free(whiten);
    return 0;
}

/* The twin of hessian._in_numpy. coefficients: (count, terms), each row ending in any zeros. */
int commutators(
    integer n, integer count, const real *logarithms, const double *direction, integer terms,
    const double *coefficients, double *total
) {
    Layout layout = layout_of(n);
    real *x = zeros(layout, 5);
    if (!x) return 1;
    real *z = x + layout.size, *product = z + layout.size;
    real *value = product + layout.size, *half = value + layout.size;
    load(layout, direction, 1, x);

    for (integer trial = 0; trial < count; trial++, coefficients += terms) {
        for (integer i = 0; i < n; i++)
            memcpy(z + i * layout.stride, logarithms + (trial * n + i) * n, n * sizeof(real));
        integer degree = terms - 1;
        while (degree > 1 && coefficients[degree] == 0) degree--;

        GENERAL(product, z, x);
        fold(layout, product, coefficients[degree], -coefficients[degree], value);
        while (--degree) {
            GENERAL(product, z, value, PLUS(x, coefficients[degree] / 2));
            fold(layout, product, 1, 1, value);
            GENERAL(product, z, value);
            fold(layout, product, 1, -1, value);
        }
        GENERAL(half, z, value, PLUS(half, 1));
    }
    accumulate(layout, half, total);
    free(x);
    return 0;
}
