// As much of the binary interface of FMI 2.0 as the unit needs, for building it where the standard's headers are absent.

#include <stddef.h>

#ifdef _WIN32
#define UNIT_EXPORT __declspec(dllexport)
#else
#define UNIT_EXPORT __attribute__((visibility("default")))
#endif

typedef void *fmi2Component, *fmi2FMUstate;
typedef const char *fmi2String;
typedef double fmi2Real;
typedef int fmi2Integer, fmi2Boolean;
typedef unsigned fmi2ValueReference;
typedef char fmi2Byte;
typedef enum { fmi2OK = 0, fmi2Warning = 1, fmi2Discard = 2, fmi2Error = 3 } fmi2Status;
typedef enum { fmi2CoSimulation = 1 } fmi2Type;
typedef enum { fmi2LastSuccessfulTime = 2, fmi2Terminated = 3 } fmi2StatusKind;

typedef struct {
    void (*logger)(void *, fmi2String, fmi2Status, fmi2String, fmi2String, ...);
    void *(*allocateMemory)(size_t, size_t);
    void (*freeMemory)(void *);
    void (*stepFinished)(void *, fmi2Status);
    void *componentEnvironment;
} fmi2CallbackFunctions;
