/* A gauge that sends three bytes on ALERT2 port 5: its stage in centimetres, and its battery in
 * tenths of a volt. */
#include "freshet.h"

const freshet_manifest *plugin_describe(void) {
    static const freshet_channel claims[] = {{.kind = FRESHET_MANT_PORT, .number = 5}};
    static const freshet_setting_spec settings[] = {
        {FRESHET_TEXT("datum"), FRESHET_NUMBER_SETTING, false, FRESHET_TEXT("Metres to add to the stage")},
    };
    static const freshet_manifest manifest = {
        .name = FRESHET_TEXT("example-plugin"),
        .version = FRESHET_TEXT("0.1.0"),
        .description = FRESHET_TEXT("What example-plugin does, in a line"),
        .claims = FRESHET_ALL(claims),
        .settings = FRESHET_ALL(settings),
    };
    return &manifest;
}

void plugin_decode(const freshet_context *context, const freshet_packet *packet) {
    if (packet->payload.count != 3) {
        freshet_broken("it is not 3 bytes long");
        return;
    }
    const uint8_t *bytes = packet->payload.items;
    const freshet_setting *datum = freshet_find(context->settings, "datum");
    double stage = (datum ? datum->number : 0) + (bytes[0] << 8 | bytes[1]) / 100.0;
    freshet_emit_number("stage", packet->time, stage, "m");
    freshet_emit_number("battery", packet->time, bytes[2] / 10.0, "V");
}
