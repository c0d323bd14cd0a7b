// Averages the premultiplied samples, and turns the picture over.
in vec2 uv;

#if SAMPLES > 1
uniform sampler2DMS picture;
#else
uniform sampler2D picture;
#endif
uniform vec2 size;
uniform bool is_mirrored;

out vec4 result;

void main() {
    ivec2 pixel = ivec2(vec2(is_mirrored ? 1.0 - uv.x : uv.x, 1.0 - uv.y) * size);
    vec4 sum = vec4(0.0);
    for (int index = 0; index < SAMPLES; index++) sum += texelFetch(picture, pixel, index);
    result = vec4(sum.a > 0.0 ? sum.rgb / sum.a : sum.rgb, sum.a / float(SAMPLES));
}
