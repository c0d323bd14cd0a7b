// A slide projector that is part of the material.

//! START Projector
//! A light that throws a picture. The matrix takes world points to its clip space, as `view.clip_from_world` does.
//! An orthographic matrix does not tell where its camera stood, so `projectorNear` must be that camera's `near`.
//! @param place:VEC4_W_PNT = position
//! @param projectorMatrix:MAT4
//! @param projectorNear:FLOAT = 0.1 [0, 10]
//! @param slide:TEX2D_RGB
//! @param brightness:FLOAT = 1 [0, 4]
//! @return lightColor:VEC4_RGB
//! @return toLight:VEC3_W_VEC
//! @return projected:VEC3_TEX
vec4 clip = projectorMatrix * place;
mat4 rows = transpose(projectorMatrix);
// The ray lies in two planes: that of this x over w, and that of this y over w. Depth falls towards the light.
toLight = cross(rows[0].xyz * clip.w - rows[3].xyz * clip.x, rows[1].xyz * clip.w - rows[3].xyz * clip.y);
toLight *= dot(toLight, rows[2].xyz) > 0.0 ? -1.0 : 1.0;
// Along its axis, as in a depth snapshot.
float metres = rows[3].xyz != vec3(0.0) ? clip.w : (clip.z + 1.0) / max(length(rows[2].xyz), 1e-20) + projectorNear;
projected = vec3(clip.xy / clip.w * vec2(0.5, -0.5) + 0.5, metres);
bool isInBeam = all(lessThan(abs(clip.xy), clip.ww)) && clip.z >= -clip.w;
lightColor = vec4(texture(slide, projected.xy).rgb * brightness * float(isInBeam), 1.0);
//! END Projector

//! START ShadowMap
//! How much of a projector's light arrives. The map holds its depth snapshot, divided by `shadowRange`.
//! @param projected:VEC3_TEX
//! @param shadowMap:TEXSHADOW
//! @param shadowRange:FLOAT = 100 [1, 1000]
//! @param shadowBias:FLOAT = 0.01 [0, 0.1]
//! @return visibility:FLOAT
vec2 texel = 1.0 / vec2(textureSize(shadowMap, 0));
float depth = projected.z * (1.0 - shadowBias) / shadowRange;
for (int index = 0; index < 4; index++) {
    visibility += texture(shadowMap, vec3(projected.xy + (vec2(index & 1, index >> 1) - 0.5) * texel, depth)) / 4.0;
}
//! END ShadowMap
