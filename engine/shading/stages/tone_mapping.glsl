// From light, which has no upper limit, to what a screen can show.

#if TONE_NONE
vec3 e3_tone_map(vec3 light) {
    return light;
}
#elif TONE_FILMIC
// Narkowicz's fit to the ACES curve.
vec3 e3_tone_map(vec3 light) {
    vec3 x = 0.6 * max(light, 0.0);
    return x * (2.51 * x + 0.03) / (x * (2.43 * x + 0.59) + 0.14);
}
#elif TONE_NEUTRAL
// Khronos PBR Neutral. It first takes away the sheen that every surface has.
vec3 e3_tone_map(vec3 light) {
    const float KNEE = 0.76, ROOM = 1.0 - KNEE;
    float least = min(light.r, min(light.g, light.b));
    light -= least < 0.08 ? least * (1.0 - 6.25 * least) : 0.04;
    float peak = max(light.r, max(light.g, light.b));
    if (peak <= KNEE) return light;
    float shown = 1.0 - ROOM * ROOM / (peak - KNEE + ROOM);
    return mix(vec3(shown), light * shown / peak, 1.0 / (1.0 + 0.15 * (peak - shown)));
}
#else
// Leaves colours below the knee alone. Brighter ones approach 1 and whiten, where clipping would shift their hue.
vec3 e3_tone_map(vec3 light) {
    const float KNEE = 0.8;
    float peak = max(light.r, max(light.g, light.b));
    if (peak <= KNEE) return light;
    float excess = peak - KNEE;
    float shown = KNEE + (1.0 - KNEE) * excess / (excess + 1.0 - KNEE);
    return mix(vec3(shown), light * shown / peak, 1.0 / (1.0 + 0.1 * (peak - shown)));
}
#endif
