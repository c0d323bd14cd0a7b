// Averages the linear, premultiplied samples, and writes sRGB with plain alpha.
in vec2 uv;

#if SAMPLES > 1
uniform sampler2DMS picture, depth;
#else
uniform sampler2D picture, depth;
#endif
uniform vec2 size;

out vec4 result;

void main() {
    ivec2 pixel = ivec2(uv * size);
    vec4 sum = vec4(0.0);
    for (int index = 0; index < SAMPLES; index++) sum += texelFetch(picture, pixel, index);
#ifdef OPAQUE
    sum.a = float(SAMPLES);
#else
    if (sum.a <= 0.0) discard;
#endif
    vec3 linear = clamp(sum.rgb / sum.a, 0.0, 1.0);
    vec3 encoded = mix(linear * 12.92, 1.055 * pow(linear, vec3(1.0 / 2.4)) - 0.055, step(0.0031308, linear));
    result = vec4(encoded, sum.a / float(SAMPLES));
    gl_FragDepth = texelFetch(depth, pixel, 0).r;
}
