/* From a fit's points to flights, and from their states to residuals.
 *
 * Flights of all the shots wait in one short queue, so that even a single point fills the vector
 * lanes, and a batch of any size needs little memory.
 */
#include "flight_residuals.h"

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "compiler.h"

enum { QUEUE_LENGTH = 64, WIDEST_VECTOR = 8 };

typedef struct {
    const flight_model *model;
    const flight_request *request;
    int path;
    double *inputs, *times, *states;
    ptrdiff_t firsts[QUEUE_LENGTH + 1], counts[QUEUE_LENGTH];
    const flight_shot *shots[QUEUE_LENGTH];
    double *destinations[QUEUE_LENGTH];
    ptrdiff_t size;
    double steps; /* since Ctrl-C was last looked for */
} queue;

static ptrdiff_t wanted_residuals(const flight_request *request, const flight_shot *shot)
{
    return shot->size < request->most ? shot->size : request->most;
}

static ptrdiff_t wanted_stations(const flight_request *request, const flight_shot *shot)
{
    return shot->cells[wanted_residuals(request, shot) - 1] / IN_U + 1;
}

ptrdiff_t flight_residual_count(const flight_request *request)
{
    ptrdiff_t count = 0;
    for (ptrdiff_t s = 0; s < request->shot_count; s++)
        count += wanted_residuals(request, &request->shots[s]);
    return count;
}

/* Repeats */

static int same_inputs(const flight_shot *shot, const double *one, const double *other)
{
    for (ptrdiff_t k = 0; k < shot->unknowns; k++)
        if (bits_of(one[shot->variables[k]]) != bits_of(other[shot->variables[k]]))
            return 0;
    return 1;
}

/* For each point, find the first that gives the shot the same inputs. The table never fills. */
static void find_first_equal(const flight_request *request, const flight_shot *shot,
                             ptrdiff_t *table, ptrdiff_t table_size, ptrdiff_t *first_equal)
{
    for (ptrdiff_t i = 0; i < table_size; i++)
        table[i] = -1;
    for (ptrdiff_t row = 0; row < request->point_count; row++) {
        const double *point = request->points + row * request->variable_count;
        uint64_t hash = 0;
        for (ptrdiff_t k = 0; k < shot->unknowns; k++) {
            hash = (hash ^ bits_of(point[shot->variables[k]])) * UINT64_C(0x9E3779B97F4A7C15);
            hash ^= hash >> 32;
        }
        ptrdiff_t place = (ptrdiff_t)(hash % (uint64_t)table_size);
        while (table[place] >= 0 && !same_inputs(
                   shot, point, request->points + table[place] * request->variable_count))
            place = (place + 1) % table_size;
        if (table[place] < 0)
            table[place] = row;
        first_equal[row] = table[place];
    }
}

static void copy_repeats(const flight_request *request, const ptrdiff_t *first_equal)
{
    ptrdiff_t width = flight_residual_count(request);
    double *columns = request->residuals;
    for (ptrdiff_t s = 0; s < request->shot_count; s++, first_equal += request->point_count) {
        ptrdiff_t count = wanted_residuals(request, &request->shots[s]);
        for (ptrdiff_t row = 0; row < request->point_count; row++)
            if (first_equal[row] != row)
                memcpy(columns + row * width, columns + first_equal[row] * width,
                       (size_t)count * sizeof *columns);
        columns += count;
    }
}

/* The queue */

static void enqueue(queue *q, const flight_shot *shot, const double *point, double *destination)
{
    ptrdiff_t width = flight_input_size(q->model), stations = wanted_stations(q->request, shot);
    double *input = q->inputs + q->size * width, *times = q->times + q->firsts[q->size];
    memcpy(input, shot->known, (size_t)width * sizeof *input);
    memcpy(times, shot->known + width, (size_t)stations * sizeof *times);
    for (ptrdiff_t k = 0; k < shot->unknowns; k++) {
        ptrdiff_t slot = shot->slots[k];
        if (slot < width)
            input[slot] = point[shot->variables[k]];
        else if (slot - width < stations)
            times[slot - width] = point[shot->variables[k]];
    }
    if (q->request->from_first_station)
        input[IN_DELAY] = times[0] - input[IN_LAUNCH];
    q->steps += flight_steps(q->model, input, times[stations - 1]);
    q->shots[q->size] = shot;
    q->destinations[q->size] = destination;
    q->counts[q->size] = stations;
    q->firsts[q->size + 1] = q->firsts[q->size] + stations;
    q->size++;
}

static void subtract_readings(const flight_shot *shot, ptrdiff_t count, const double *states,
                              double *residuals)
{
    for (ptrdiff_t k = 0; k < count; k++) {
        double residual = states[shot->cells[k]] - shot->readings[k];
        if (fabs(residual) > 180 && shot->cells[k] % IN_U >= IN_PHI)
            residual -= 360 * rint(residual / 360);
        residuals[k] = residual;
    }
}

static void fly_queue(queue *q)
{
    flight_batch batch = {
        .size = q->size, .inputs = q->inputs, .times = q->times, .firsts = q->firsts,
        .counts = q->counts, .states = q->states, .outputs = IN_U};
    flight_integrate(q->model, &batch, q->path);
    for (ptrdiff_t k = 0; k < q->size; k++)
        subtract_readings(q->shots[k], wanted_residuals(q->request, q->shots[k]),
                          q->states + q->firsts[k] * IN_U, q->destinations[k]);
    q->size = 0;
}

static ptrdiff_t fly_distinct(queue *q, const ptrdiff_t *first_equal)
{
    const flight_request *request = q->request;
    ptrdiff_t flights = 0, width = flight_residual_count(request);
    double *columns = request->residuals;
    for (ptrdiff_t s = 0; s < request->shot_count; s++, first_equal += request->point_count) {
        for (ptrdiff_t row = 0; row < request->point_count; row++) {
            if (first_equal[row] != row)
                continue;
            enqueue(q, &request->shots[s], request->points + row * request->variable_count,
                    columns + row * width);
            flights++;
            if (q->steps > FLIGHT_STEPS_AT_ONCE && q->size % WIDEST_VECTOR == 0) {
                fly_queue(q);
                q->steps = 0;
                if (request->is_interrupted())
                    return FLIGHT_INTERRUPTED;
            } else if (q->size == QUEUE_LENGTH) {
                fly_queue(q);
            }
        }
        columns += wanted_residuals(request, &request->shots[s]);
    }
    if (q->size)
        fly_queue(q);
    return flights;
}

ptrdiff_t flight_residuals(const flight_model *model, const flight_request *request, int path)
{
    ptrdiff_t pairs = request->shot_count * request->point_count, stations = 0;
    if (!pairs)
        return 0;
    for (ptrdiff_t s = 0; s < request->shot_count; s++)
        if (wanted_stations(request, &request->shots[s]) > stations)
            stations = wanted_stations(request, &request->shots[s]);
    ptrdiff_t length = pairs < QUEUE_LENGTH ? pairs : QUEUE_LENGTH;
    ptrdiff_t width = flight_input_size(model), table_size = 2 * request->point_count;
    double *numbers = malloc((size_t)(length * (width + stations * (1 + IN_U))) * sizeof *numbers);
    ptrdiff_t *first_equal = malloc((size_t)(pairs + table_size) * sizeof *first_equal);
    ptrdiff_t flights = FLIGHT_NO_MEMORY;
    if (numbers && first_equal) {
        for (ptrdiff_t s = 0; s < request->shot_count; s++)
            find_first_equal(request, &request->shots[s], first_equal + pairs, table_size,
                             first_equal + s * request->point_count);
        queue q = {
            .model = model, .request = request, .path = path, .inputs = numbers,
            .times = numbers + length * width, .states = numbers + length * (width + stations)};
        flights = fly_distinct(&q, first_equal);
        if (flights > 0)
            copy_repeats(request, first_equal);
    }
    free(numbers);
    free(first_equal);
    return flights;
}
