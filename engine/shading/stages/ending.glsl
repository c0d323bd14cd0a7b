// What becomes of the colour that a tree ends in.

layout(location = 0) out vec4 e3_result;

// A fragment that an atom has cut away runs on for its neighbours' derivatives, but through no endless loop.
bool e3_is_cut = false;
int e3_spare_turns = 256;

bool e3_runs_on() {
    return !e3_is_cut || e3_spare_turns-- > 0;
}

#if TILE
uniform int e3_layer;
uniform float e3_tile_cutoff;

void e3_finish(vec4 color) {
    e3_result = color;
}
#else
uniform float e3_least_coverage;  // of an impostor; low where alpha goes to the samples' coverage

uniform sampler2D e3_depths;  // of the view, before its passes

// Whether something hides this point in the place where it lies before it is spread.
bool e3_is_covered() {
    vec3 nearer = e3_orthographic > 0.0 ? e3_camera_back * e3_pixel : -e3_position * min(e3_pixel, 0.1);
    vec4 clip = e3_clip_from_scene * vec4(e3_position + nearer, 1.0);
    vec3 at = clip.xyz / clip.w * 0.5 + 0.5;
    ivec2 size = textureSize(e3_depths, 0), corner = ivec2(floor(at.xy * vec2(size) - 0.5));
    float deepest = 0.0;
    for (int tap = 0; tap < 4; tap++) {
        deepest = max(deepest, texelFetch(e3_depths, clamp(corner + ivec2(tap % 2, tap / 2), ivec2(0), size - 1), 0).r);
    }
    return at.z > deepest + 3e-7;
}

void e3_finish(vec4 color) {
#if TWO_PASSES
    // On Mesa's softpipe a true gl_FrontFacing does not equal `true`, so signs are compared.
    if (e3_side * e3_drawn_side < 0.0) discard;
#endif
#if MANY_PLANES
    for (int plane = 6; plane < e3_planes; plane++) {
        if (dot(e3_fetch_extra(e3_style + 3 + plane), vec4(e3_position, 1.0)) < 0.0) discard;
    }
#endif
    color.a *= e3_factors.z;
#if IMPOSTOR
    gl_FragDepth = e3_clip.z / e3_clip.w * 0.5 + 0.5;
    if (e3_picture.a < e3_least_coverage) discard;
#elif MASKED
    if (color.a < e3_emissive_cutoff.a) discard;
#endif
#if LAMP_SHADOW
    gl_FragDepth = e3_logarithmic_depth(-dot(e3_position, e3_camera_back) * e3_inverse_far);
#endif
#if ONLY_WHERE_SEEN
    if (e3_is_covered()) discard;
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
#if SHADOW_CHANNEL
    e3_result = vec4(1.0);
#elif INSTANCE_CHANNEL
    e3_result = vec4(e3_instance + 1);
#elif ENTITY_CHANNEL
    e3_result = vec4(vec3(e3_entity), 1.0);
#elif UV_CHANNEL
    e3_result = vec4(e3_uv, 0.0, 1.0);
#elif DEPTH_CHANNEL
    e3_result = vec4(vec3(-dot(e3_position, e3_camera_back)), 1.0);
#elif NORMAL_CHANNEL
    e3_result = vec4(e3_lit_normal == vec3(0.0) ? e3_normal : e3_lit_normal, 1.0);
#elif RADIANCE_CHANNEL
    e3_result = vec4(clamp(color.rgb, 0.0, 6e4) * color.a, color.a);
#else
#if PAINTED
    color = e3_paint;
#elif LIT
#if COLOR_CHANNEL
    // An overflow to infinity would come out as NaN.
    if (e3_is_surface) color.rgb = e3_tone_map(min(color.rgb, 1e9));
#endif
#endif
    color = clamp(color, 0.0, 1.0);
#if FOGGED
    float distance = e3_orthographic > 0.0 ? -dot(e3_position, e3_camera_back) : length(e3_position);
    float start = e3_switches.x;
#if VIEW_CLIPPED
    // The way as far as a mirror is fogged when the mirror itself is drawn.
    float closing = dot(e3_view_plane.xyz, e3_from_eye);
    if (closing > 0.0) start = max(start, distance - dot(e3_view_plane, vec4(e3_position, 1.0)) / closing);
#endif
    float clearness = exp(-e3_fog.a * max(distance - start, 0.0));
#if ADDED
    color.rgb *= clearness;
#else
    color.rgb = mix(e3_fog.rgb, color.rgb, clearness);
#endif
#endif
    e3_result = vec4(color.rgb * color.a, color.a);
#if ADDED
    e3_result.a = 0.0;
#endif
#if IMPOSTOR
    if (e3_least_coverage < 0.5) e3_result.a = e3_picture.a;
#endif
#endif
}
#endif
