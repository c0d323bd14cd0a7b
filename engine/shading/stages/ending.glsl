// What becomes of the colour that a tree ends in.

// Leaves colours below the knee alone. Brighter ones approach 1 and whiten, where clipping would shift their hue.
vec3 e3_roll_off(vec3 light) {
    const float KNEE = 0.8;
    float peak = max(light.r, max(light.g, light.b));
    if (peak <= KNEE) return light;
    float excess = peak - KNEE;
    float shown = KNEE + (1.0 - KNEE) * excess / (excess + 1.0 - KNEE);
    return mix(vec3(shown), light * shown / peak, 1.0 / (1.0 + 0.1 * (peak - shown)));
}

layout(location = 0) out vec4 e3_result;
#if TILE
uniform int e3_layer;
uniform float e3_tile_cutoff;

void e3_finish(vec4 color) {
    e3_result = color;
}
#else
uniform float e3_least_coverage;  // of an impostor; low where alpha goes to the samples' coverage

void e3_finish(vec4 color) {
#if TWO_PASSES
    if (gl_FrontFacing != (e3_draws_front == 1)) discard;
#endif
    color.a *= e3_factors.z;
#if IMPOSTOR
    gl_FragDepth = e3_clip.z / e3_clip.w * 0.5 + 0.5;
    if (e3_picture.a < e3_least_coverage) discard;
#elif MASKED
    if (color.a < e3_emissive_cutoff.a) discard;
#endif
#if DETAILED
    // Interleaved gradient noise (Jimenez, 2014): each pixel goes to one of the two levels.
    float noise = fract(52.9829189 * fract(dot(gl_FragCoord.xy, vec2(0.06711056, 0.00583715))));
    if (e3_share != 0.0 && (noise < abs(e3_share)) == (e3_share > 0.0)) discard;
#endif
#if BLENDED
    if (color.a <= 0.0) discard;
#else
    color.a = 1.0;
#endif
#if ENTITY_CHANNEL
    e3_result = vec4(e3_listed + 1);
#elif GEOMETRY_CHANNEL
    e3_result = vec4(e3_lit_normal == vec3(0.0) ? e3_normal : e3_lit_normal, -dot(e3_position, e3_camera_back));
#else
#if LIT
    // An overflow to infinity would roll off to NaN.
    if (e3_is_surface) color.rgb = e3_roll_off(min(color.rgb, 1e9));
#endif
    color = clamp(color, 0.0, 1.0);
    e3_result = vec4(color.rgb * color.a, color.a);
#if IMPOSTOR
    if (e3_least_coverage < 0.5) e3_result.a = e3_picture.a;
#endif
#endif
}
#endif
