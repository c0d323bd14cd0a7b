// The atoms of the built-in techniques' passes.

//! START MirrorImage
//! @param picture:TEX2D_RGB
//! @param tint:VEC4_RGB = 1
//! @param plane:VEC4 = 0
//! @return color:VEC4_RGB
// The plane is relative to the eye. Faces that do not lie in it, such as a frame's, stay as they are.
bool isInPlane = abs(dot(plane, vec4(e3_position, 1.0))) <= 1e-3 * length(e3_position);
if (!isInPlane || abs(dot(e3_face_normal(e3_across, e3_along), plane.xyz)) < 0.9) discard;
color = textureLod(picture, e3_screen_uv, 0.0) * tint;
//! END MirrorImage

//! START HighlightPattern
//! @param pattern:TEX2D_RGB
//! @param isPictured:BOOL = false
//! @param tint:VEC3_RGB = 1
//! @param shininess:FLOAT = 32
//! @return color:VEC4_RGB
vec3 mirrored = reflect(e3_from_eye, e3_normal);
// The pattern spans the angle at which Phong's highlight has fallen to a hundredth.
float span = sqrt(1.0 - pow(1e-4, 1.0 / shininess));
vec2 slope = fwidth(mirrored * e3_world_from_eye).xy / (2.0 * span);
for (int index = 0; index < e3_light_count(); index++) {
    e3_Light light = e3_light(index);
    vec3 right = normalize(cross(e3_camera_up, light.direction) + e3_camera_right * 1e-4);
    vec2 place = vec2(dot(mirrored, right), dot(mirrored, cross(right, light.direction))) / span;
    float aligned = dot(mirrored, light.direction), facing = clamp(8.0 * dot(e3_normal, light.direction), 0.0, 1.0);
    vec3 shape = vec3(pow(max(aligned, 1e-6), shininess));
    if (isPictured) {
        shape = textureGrad(pattern, place * 0.5 + 0.5, vec2(slope.x, 0.0), vec2(0.0, slope.y)).rgb;
        shape *= float(aligned > 0.0 && max(abs(place.x), abs(place.y)) < 1.0);
    }
    color.rgb += light.color * shape * facing;
}
color = vec4(color.rgb * tint, 1.0);
//! END HighlightPattern
