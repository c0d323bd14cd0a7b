// One face of the environment's cube map: read from a user's picture, or blurred for a roughness.
in vec2 uv;

uniform mat3 axes;  // right, up and back
uniform float side;
#ifdef PANORAMA
uniform sampler2D picture;
#else
uniform samplerCube picture;
#endif
uniform float level;  // of the picture
uniform float roughness;
uniform int samples;

out vec4 result;

const float PI = 3.14159265;

vec3 direction_at(vec2 place) {
    return normalize(axes * vec3(place * 2.0 - 1.0, -1.0));
}

vec3 light_from(vec3 direction, float blur) {
#ifdef PANORAMA
    float around = atan(direction.x, 1e-20 - direction.z), down = acos(clamp(direction.y, -1.0, 1.0));
    return textureLod(picture, vec2(around / (2.0 * PI) + 0.5, down / PI), blur).rgb;
#else
    return textureLod(picture, direction, blur).rgb;
#endif
}

// Many taps keep the energy of a sun that is smaller than a texel.
vec3 averaged() {
    vec3 sum = vec3(0.0);
    for (int tap = 0; tap < samples * samples; tap++) {
        vec2 offset = (vec2(tap % samples, tap / samples) + 0.5) / float(samples) - 0.5;
        sum += light_from(direction_at(uv + offset / side), level);
    }
    return sum / float(samples * samples);
}

// GGX's lobe seen head on. Each sample reads the level whose texels are as large as its share of the sphere
// (Krivanek and Colbert, "Real-time Shading with Filtered Importance Sampling").
vec3 blurred() {
    vec3 normal = direction_at(uv), right = normalize(cross(axes[1], normal)), up = cross(normal, right);
    float width = pow(roughness, 4.0), texel = 4.0 * PI / (6.0 * pow(float(textureSize(picture, 0).x), 2.0));
    vec4 sum = vec4(0.0);
    for (int index = 0; index < samples; index++) {
        float share = (float(index) + 0.5) / float(samples), angle = 2.39996323 * float(index);
        float squared = (1.0 - share) / (1.0 + (width - 1.0) * share), facing = 2.0 * squared - 1.0;
        if (facing <= 0.0) continue;
        float density = width / (4.0 * PI * pow(squared * (width - 1.0) + 1.0, 2.0));
        vec3 direction = normal * facing + (right * cos(angle) + up * sin(angle)) * sqrt(1.0 - facing * facing);
        float blur = 0.5 * log2(1.0 / (float(samples) * density * texel)) + 0.5;
        sum += vec4(light_from(direction, max(blur, 0.0)), 1.0) * facing;
    }
    return sum.rgb / sum.a;
}

// The cosine's lobe takes in half of all texels, so it is summed over a coarse level, which leaves no blotches.
vec3 diffused() {
    const int SIDE = 16;
    vec3 normal = direction_at(uv);
    float coarse = log2(float(textureSize(picture, 0).x / SIDE));
    vec4 sum = vec4(0.0);
    for (int index = 0; index < 6 * SIDE * SIDE; index++) {
        int face = index / (SIDE * SIDE);
        vec2 place = (vec2(index % SIDE, index / SIDE % SIDE) + 0.5) * 2.0 / float(SIDE) - 1.0;
        vec3 point = vec3(place, face % 2 * 2 - 1);
        point = face < 2 ? point : face < 4 ? point.yzx : point.zxy;
        sum += vec4(light_from(point, coarse), 1.0) * max(dot(point, normal), 0.0) / pow(dot(point, point), 2.0);
    }
    return sum.rgb / sum.a;
}

void main() {
    result = vec4(min(roughness == 1.0 ? diffused() : roughness > 0.0 ? blurred() : averaged(), 6e4), 1.0);
}
