// What the host calls in the JavaScript engine. The host restores all memory before each call, so nothing is freed.
#include <stdlib.h>
#include <string.h>

#include "quickjs.h"

#define EXPORT(name) __attribute__((export_name(#name))) name
#define IMPORT(name) __attribute__((import_module("host"), import_name(#name))) name

enum { PASSED, FIRED, FAILED };

// Each hands the host some text: a line of console.log, and why a step failed.
void IMPORT(log_line)(const char *text, size_t length);
void IMPORT(fail)(const char *text, size_t length);

static JSContext *context;
static JSValue evaluate;
static JSValue arguments[2];

static int failed(const char *why) {
    fail(why, strlen(why));
    return FAILED;
}

static void send(void (*to)(const char *, size_t), JSValueConst value) {
    size_t length;
    const char *text = JS_ToCStringLen(context, &length, value);
    if (text) to(text, length);
    JS_FreeCString(context, text);
}

static int threw(void) {
    JSValue exception = JS_GetException(context);
    send(fail, exception);
    if (JS_IsObject(exception)) {
        JSValue stack = JS_GetPropertyStr(context, exception, "stack");
        if (JS_IsString(stack)) send(fail, stack);
    }
    return FAILED;
}

static JSValue write_line(JSContext *ctx, JSValueConst self, int count, JSValueConst *values) {
    if (count > 0) send(log_line, values[0]);
    return JS_UNDEFINED;
}

static JSValue eval(const char *source, const char *file) {
    return JS_Eval(context, source, strlen(source), file, JS_EVAL_TYPE_GLOBAL);
}

char *EXPORT(reserve)(size_t length) { return malloc(length); }

int EXPORT(load)(const char *source, size_t length) {
    JSRuntime *runtime = JS_NewRuntime();
    // A call is too short for garbage to matter, and a collection would use up its fuel.
    JS_SetGCThreshold(runtime, (size_t)-1);
    context = JS_NewContext(runtime);
    JSValue write = JS_NewCFunction(context, write_line, "write", 1);
    JSValue install = eval(
        "write => { const show = v => typeof v == 'object' && !(v instanceof Error) ? JSON.stringify(v) : String(v);"
        "const log = (...all) => write(all.map(show).join(' '));"
        "globalThis.console = { log, info: log, warn: log, error: log, debug: log }; }",
        "console");
    JS_Call(context, install, JS_UNDEFINED, 1, &write);
    if (JS_IsException(JS_Eval(context, source, length, "source", JS_EVAL_TYPE_GLOBAL))) return threw();
    evaluate = eval("typeof evaluate == 'function' ? evaluate : undefined", "lookup");
    if (!JS_IsFunction(context, evaluate)) return failed("it does not define function evaluate(ctx, config)");
    // Room for an ordinary call, so that it does not have to grow the memory.
    void *volatile room = malloc(48 << 10);
    free(room);
    return PASSED;
}

int EXPORT(prepare)(const char *json, size_t length) {
    JSValue both = JS_ParseJSON(context, json, length, "input");
    if (JS_IsException(both)) return threw();
    for (int i = 0; i < 2; i++) arguments[i] = JS_GetPropertyUint32(context, both, i);
    return PASSED;
}

int EXPORT(run)(void) {
    JSValue result = JS_Call(context, evaluate, JS_UNDEFINED, 2, arguments);
    JSValue fire = JS_IsObject(result) ? JS_GetPropertyStr(context, result, "fire") : JS_UNDEFINED;
    if (JS_IsException(result) || JS_IsException(fire)) return threw();
    if (!JS_IsBool(fire)) return failed("evaluate must return { fire: true } or { fire: false }");
    return JS_ToBool(context, fire) ? FIRED : PASSED;
}
