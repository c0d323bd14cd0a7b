// What either stage may use. "Scene" positions are relative to the eye, with the world's axes.

layout(std140) uniform e3_Frame {
    mat4 e3_clip_from_scene;
    mat4 e3_clip_from_background;
    vec3 e3_camera_right;
    float e3_inverse_far;  // 0 where the projection's own far plane serves
    vec3 e3_camera_up;
    float e3_orthographic;
    vec3 e3_camera_back;
    float e3_exposure;
    vec3 e3_eye;
    float e3_pixel;  // the metres that one spans; in perspective, at a distance of one
    vec3 e3_ambient_above;
    float e3_lights_end;
    vec3 e3_ambient_below;
    float e3_ambients_end;  // ambient lights with a scope follow the others
    vec4 e3_lights[4 * MAX_LIGHTS];
#if ENVIRONMENT || CLUSTERED || VIEW_CLIPPED
    mat3 e3_environment_from_world;
    vec4 e3_environment_color;
    vec4 e3_grid;  // of the lights' cells: columns, rows, slices, and its first texel
    vec4 e3_slicing;  // from depth, or in perspective its logarithm, to a slice: scale and offset
    vec4 e3_view_plane;
#endif
};

uniform float e3_time;

// A technique's pass: its colour, its spread and its material. The block cannot hold what changes between draws.
uniform mat3x4 e3_pass;
vec4 e3_paint = e3_pass[0];
// The radius across and up in clip space, the number of copies, and the bias.
vec4 e3_spread = e3_pass[1];

ivec2 e3_record(int index, int texels) {
#if SHORT_ROWS
    return ivec2(index % RECORDS_A_SHORT_ROW * texels, index / RECORDS_A_SHORT_ROW);
#else
    return ivec2(index % RECORDS_A_ROW * texels, index / RECORDS_A_ROW);
#endif
}

uniform sampler2D e3_values;

vec4 e3_fetch_values(int index) {
    return texelFetch(e3_values, e3_record(index, 1), 0);
}

// For each instance: where its pose starts, where its style starts, its entity, and its leeway in shadows.
// Then styles, and lists of instances.
uniform sampler2D e3_extras;

vec4 e3_fetch_extra(int index) {
    return texelFetch(e3_extras, e3_record(index, 1), 0);
}

// What a lamp's shadow map holds, for a share of its reach. It is as fine as the map's texels at any scale.
float e3_logarithmic_depth(float share) {
    return 1.0 + log2(max(share, 1e-30)) / 20.0;
}

// An impostor's view: the middle of a bin of the octahedral map, as right, up and towards the eye in its own space.
mat3 e3_axes_of_bin(int bin) {
    vec2 place = (vec2(bin % BINS_A_SIDE, bin / BINS_A_SIDE) + 0.5) * 2.0 / float(BINS_A_SIDE) - 1.0;
    float height = 1.0 - abs(place.x) - abs(place.y);
    if (height < 0.0) place = (1.0 - abs(place.yx)) * sign(place);
    vec3 back = normalize(vec3(place.x, height, place.y));
    vec3 right = normalize(vec3(back.z, 0.0, -back.x));  // no bin's middle is at a pole
    return mat3(right, cross(back, right), back);
}

uniform vec4 e3_sphere;  // around an impostor's object: centre and radius
