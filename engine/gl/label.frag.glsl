// Letters over their outline. Edges are weighed as sRGB would blend them, which is what fonts are made for.
in vec2 uv;

uniform sampler2D cover;
uniform vec4 color, outline;

out vec4 result;

void main() {
    vec2 covered = texture(cover, vec2(uv.x, 1.0 - uv.y)).rg;
    float weight = mix(0.7, 1.6, dot(color.rgb, vec3(0.3, 0.6, 0.1)));
    vec2 shares = vec2(pow(covered.x, weight) * color.a, covered.y * outline.a);
    result = vec4(color.rgb, 1.0) * shares.x + vec4(outline.rgb, 1.0) * shares.y * (1.0 - shares.x);
}
