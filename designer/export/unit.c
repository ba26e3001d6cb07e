// An FMI 2.0 co-simulation unit around a sampled controller, exported by designer.
//
// The controller samples at the start time and at every CONTROLLER_SAMPLE_TIME after it. A step from t to t + h runs
// the samples in [t, t + h) on the inputs as they were set, so an output is seen at the end of the step that made it.
// The value references count the inputs from zero, and then the outputs.

#include <stdlib.h>
#include <string.h>

#ifdef UNIT_WITHOUT_FMI_HEADERS
#include "@NAME@_types.h"
#else
#ifndef FMI2_FUNCTION_PREFIX
#define FMI2_FUNCTION_PREFIX @NAME@_
#endif
#include "fmi2Functions.h"
#define UNIT_EXPORT
#endif

// Several units may be linked into one program.
#define controller_reset @NAME@_law_reset
#define controller_step @NAME@_law_step
#include "@NAME@_law.h"

#define VARIABLES (CONTROLLER_INPUTS + CONTROLLER_OUTPUTS)
#define SAME_INSTANT 1e-4  // of the sample time: an importer's clock gathers rounding errors

typedef struct {
    controller_state controller;
    double values[VARIABLES];
    double start, time, samples;
    int running, warned;
} unit_state;

typedef struct {
    unit_state state;
    void (*logger)(void *, fmi2String, fmi2Status, fmi2String, fmi2String, ...);
    void *environment;
    char name[];
} unit_instance;

static unit_state *state_of(fmi2Component c) { return &((unit_instance *)c)->state; }

static fmi2Status tell(fmi2Component c, fmi2Status status, const char *message) {
    unit_instance *unit = c;
    const char *category = status == fmi2Warning ? "logStatusWarning" : "logStatusError";
    if (unit && unit->logger) unit->logger(unit->environment, unit->name, status, category, "%s", message);
    return status;
}

// Life cycle

UNIT_EXPORT const char *fmi2GetTypesPlatform(void) { return "default"; }

UNIT_EXPORT const char *fmi2GetVersion(void) { return "2.0"; }

UNIT_EXPORT fmi2Status fmi2Reset(fmi2Component c) {
    if (!c) return fmi2Error;
    memset(state_of(c), 0, sizeof(unit_state));
    controller_reset(&state_of(c)->controller);
    return fmi2OK;
}

UNIT_EXPORT fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                                          const fmi2CallbackFunctions *callbacks, fmi2Boolean visible,
                                          fmi2Boolean logging) {
    (void)resources, (void)visible, (void)logging;
    unit_instance *unit = name && callbacks ? calloc(1, sizeof(unit_instance) + strlen(name) + 1) : NULL;
    if (!unit) return NULL;
    strcpy(unit->name, name);
    unit->logger = callbacks->logger;
    unit->environment = callbacks->componentEnvironment;
    if (type != fmi2CoSimulation || !guid || strcmp(guid, "@GUID@")) {
        tell(unit, fmi2Error, "This unit is for co-simulation, with the description that it was exported with.");
        free(unit);
        return NULL;
    }
    fmi2Reset(unit);
    return unit;
}

UNIT_EXPORT void fmi2FreeInstance(fmi2Component c) { free(c); }

UNIT_EXPORT fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t n, const fmi2String categories[]) {
    (void)on, (void)n, (void)categories;
    return c ? fmi2OK : fmi2Error;
}

UNIT_EXPORT fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance,
                                           fmi2Real start, fmi2Boolean has_stop, fmi2Real stop) {
    (void)has_tolerance, (void)tolerance, (void)has_stop, (void)stop;
    if (!c || state_of(c)->running) return tell(c, fmi2Error, "Reset the unit before a further experiment.");
    state_of(c)->start = state_of(c)->time = start;
    return fmi2OK;
}

UNIT_EXPORT fmi2Status fmi2EnterInitializationMode(fmi2Component c) { return c ? fmi2OK : fmi2Error; }

static fmi2Status set_running(fmi2Component c, int running) {
    if (!c) return fmi2Error;
    state_of(c)->running = running;
    return fmi2OK;
}

UNIT_EXPORT fmi2Status fmi2ExitInitializationMode(fmi2Component c) { return set_running(c, 1); }

UNIT_EXPORT fmi2Status fmi2Terminate(fmi2Component c) { return set_running(c, 0); }

// Stepping

static void sample(unit_state *state) {
    controller_real y[CONTROLLER_INPUTS], u[CONTROLLER_OUTPUTS];
    for (int i = 0; i < CONTROLLER_INPUTS; i++) y[i] = (controller_real)state->values[i];
    controller_step(&state->controller, y, u);
    for (int i = 0; i < CONTROLLER_OUTPUTS; i++) state->values[CONTROLLER_INPUTS + i] = (double)u[i];
    state->samples += 1;
}

UNIT_EXPORT fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real step, fmi2Boolean no_return) {
    (void)no_return;
    if (!c || !state_of(c)->running) return tell(c, fmi2Error, "Initialize the unit before a step.");
    unit_state *state = state_of(c);
    double before = state->samples, due = (time + step - state->start) / CONTROLLER_SAMPLE_TIME - SAME_INSTANT;
    if (!(step > 0 && due < 1e15)) return tell(c, fmi2Error, "A step must be positive and finite.");
    while (state->samples < due) sample(state);
    state->time = time + step;
    if (state->samples <= before + 1 || state->warned) return fmi2OK;
    state->warned = 1;
    return tell(c, fmi2Warning, "The step is longer than the sample time, so the controller reads stale inputs.");
}

UNIT_EXPORT fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference which[], size_t n, fmi2Real values[]) {
    for (size_t i = 0; i < n; i++) {
        if (!c || which[i] >= VARIABLES) return tell(c, fmi2Error, "There is no such variable.");
        values[i] = state_of(c)->values[which[i]];
    }
    return fmi2OK;
}

// Before the first step an importer may write every start value, those of the outputs too.
UNIT_EXPORT fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference which[], size_t n,
                                   const fmi2Real values[]) {
    for (size_t i = 0; i < n; i++) {
        if (!c || which[i] >= (state_of(c)->running ? (unsigned)CONTROLLER_INPUTS : (unsigned)VARIABLES))
            return tell(c, fmi2Error, "There is no such input.");
        state_of(c)->values[which[i]] = values[i];
    }
    return fmi2OK;
}

#define NO_VARIABLES(function, type)                                                                              \
    UNIT_EXPORT fmi2Status function(fmi2Component c, const fmi2ValueReference which[], size_t n, type values[]) { \
        (void)which, (void)values;                                                                                \
        return n ? tell(c, fmi2Error, "Every variable of this unit is a real number.") : fmi2OK;                  \
    }
NO_VARIABLES(fmi2GetInteger, fmi2Integer)
NO_VARIABLES(fmi2GetBoolean, fmi2Boolean)
NO_VARIABLES(fmi2GetString, fmi2String)
NO_VARIABLES(fmi2SetInteger, const fmi2Integer)
NO_VARIABLES(fmi2SetBoolean, const fmi2Boolean)
NO_VARIABLES(fmi2SetString, const fmi2String)

// Saving the state, for importers that repeat a step

static fmi2Status copy_state(fmi2Component c, const void *from, fmi2FMUstate *to) {
    if (!*to && !(*to = malloc(sizeof(unit_state)))) return tell(c, fmi2Error, "There is no memory left.");
    memcpy(*to, from, sizeof(unit_state));
    return fmi2OK;
}

UNIT_EXPORT fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *saved) {
    return c && saved ? copy_state(c, state_of(c), saved) : fmi2Error;
}

UNIT_EXPORT fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate saved) {
    if (!c || !saved) return fmi2Error;
    memcpy(state_of(c), saved, sizeof(unit_state));
    return fmi2OK;
}

UNIT_EXPORT fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *saved) {
    (void)c;
    if (saved) {
        free(*saved);
        *saved = NULL;
    }
    return fmi2OK;
}

UNIT_EXPORT fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate saved, size_t *size) {
    (void)c, (void)saved;
    *size = sizeof(unit_state);
    return fmi2OK;
}

UNIT_EXPORT fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate saved, fmi2Byte bytes[], size_t size) {
    if (!saved || size < sizeof(unit_state)) return tell(c, fmi2Error, "The state does not fit.");
    memcpy(bytes, saved, sizeof(unit_state));
    return fmi2OK;
}

UNIT_EXPORT fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size,
                                               fmi2FMUstate *saved) {
    if (!saved || size != sizeof(unit_state)) return tell(c, fmi2Error, "This is not a state of this unit.");
    return copy_state(c, bytes, saved);
}

// Status. A step is never left pending, and the unit never ends a simulation.

UNIT_EXPORT fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Real *value) {
    if (!c || kind != fmi2LastSuccessfulTime) return fmi2Discard;
    *value = state_of(c)->time;
    return fmi2OK;
}

UNIT_EXPORT fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *value) {
    if (!c || kind != fmi2Terminated) return fmi2Discard;
    *value = 0;
    return fmi2OK;
}

#define NO_STATUS(function, type)                                                              \
    UNIT_EXPORT fmi2Status function(fmi2Component c, const fmi2StatusKind kind, type *value) { \
        (void)c, (void)kind, (void)value;                                                      \
        return fmi2Discard;                                                                    \
    }
NO_STATUS(fmi2GetStatus, fmi2Status)
NO_STATUS(fmi2GetIntegerStatus, fmi2Integer)
NO_STATUS(fmi2GetStringStatus, fmi2String)

// The standard asks for these functions even of a unit whose description does not offer them.

UNIT_EXPORT fmi2Status fmi2CancelStep(fmi2Component c) { return tell(c, fmi2Error, "No step is pending."); }

#define NO_DERIVATIVES(function, type)                                                           \
    UNIT_EXPORT fmi2Status function(fmi2Component c, const fmi2ValueReference which[], size_t n, \
                                    const fmi2Integer orders[], type values[]) {                 \
        (void)which, (void)orders, (void)values;                                                 \
        return n ? tell(c, fmi2Error, "A sampled controller has no derivatives.") : fmi2OK;      \
    }
NO_DERIVATIVES(fmi2SetRealInputDerivatives, const fmi2Real)
NO_DERIVATIVES(fmi2GetRealOutputDerivatives, fmi2Real)

UNIT_EXPORT fmi2Status fmi2GetDirectionalDerivative(fmi2Component c, const fmi2ValueReference unknowns[], size_t n,
                                                    const fmi2ValueReference knowns[], size_t m,
                                                    const fmi2Real seed[], fmi2Real found[]) {
    (void)unknowns, (void)n, (void)knowns, (void)m, (void)seed, (void)found;
    return tell(c, fmi2Error, "A sampled controller has no derivatives.");
}
