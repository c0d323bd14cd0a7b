// Surfaces under the scene's lights.

//! START MetalRough
//! glTF's metal-rough model, which the built-in materials use.
//! @param color:VEC4_RGB = baseColor
//! @param normal:VEC3_U_W_NOR = normal
//! @param metallic:FLOAT = metallic
//! @param roughness:FLOAT = roughness
//! @param emissive:VEC4_RGB = emissive
//! @param occlusion:FLOAT = unoccluded
//! @return color:VEC4_RGB
e3_lit_normal = normal;
color = clamp(color, 0.0, 1.0);
// Lines and points with no normals keep their colour.
if (e3_is_surface) {
    vec3 diffuse = color.rgb * (1.0 - metallic), specular = mix(vec3(0.04), color.rgb, metallic);
    e3_Surface surface = e3_Surface(normal, color.rgb, diffuse, specular, max(roughness, 0.06), occlusion);
    color.rgb = e3_metal_rough(surface) + emissive.rgb;
}
//! END MetalRough

//! START Radiant
//! A colour as light that may be brighter than white: it is exposed and tone mapped.
//! @param color:VEC4_RGB = baseColor
//! @return color:VEC4_RGB
color.rgb = e3_radiance(color.rgb);
//! END Radiant

//! STARTROUTINE phongReflection
vec3 phongReflection(vec3 normal, vec3 toEye, vec3 toLight, vec3 diffuse, vec3 specular, float shininess) {
    float facing = dot(normal, toLight), aligned = max(dot(reflect(-toLight, normal), toEye), 1e-6);
    return facing > 0.0 ? diffuse * facing + specular * pow(aligned, shininess) * min(8.0 * facing, 1.0) : vec3(0.0);
}
//! ENDROUTINE phongReflection

//! START Phong
//! A matt colour with Phong's highlights.
//! @param color:VEC4_RGB = baseColor
//! @param normal:VEC3_U_W_NOR = normal
//! @param specular:VEC4_RGB = (0.5, 0.5, 0.5)
//! @param shininess:FLOAT = 32 [1, 256]
//! @return color:VEC4_RGB
e3_lit_normal = normal;
vec3 total = color.rgb * e3_ambient(normal);
for (int index = 0; index < e3_light_count(); index++) {
    e3_Light light = e3_light(index);
    total += light.color * phongReflection(normal, e3_to_eye, light.direction, color.rgb, specular.rgb, shininess);
}
color.rgb = total;
//! END Phong

//! START PhongLight
//! Phong's model under one light, such as a projector's. Unless another is linked, it is the brightest.
//! @param color:VEC4_RGB = baseColor
//! @param normal:VEC3_U_W_NOR = normal
//! @param toLight:VEC3_U_W_VEC = toLight
//! @param lightColor:VEC4_RGB = lightColor
//! @param visibility:FLOAT = 1 [0, 1]
//! @param specular:VEC4_RGB = (0.5, 0.5, 0.5)
//! @param shininess:FLOAT = 32 [1, 256]
//! @return color:VEC4_RGB
e3_lit_normal = normal;
vec3 reflected = phongReflection(normal, e3_to_eye, toLight, color.rgb, specular.rgb, shininess);
color.rgb = lightColor.rgb * visibility * reflected;
//! END PhongLight

//! START Lambert
//! A matt surface.
//! @param color:VEC4_RGB = baseColor
//! @param normal:VEC3_U_W_NOR = normal
//! @return color:VEC4_RGB
e3_lit_normal = normal;
vec3 total = e3_ambient(normal);
for (int index = 0; index < e3_light_count(); index++) {
    e3_Light light = e3_light(index);
    total += light.color * max(dot(normal, light.direction), 0.0);
}
color.rgb *= total;
//! END Lambert

//! START Anisotropic
//! Ward's highlights alone, drawn out across a grain that runs along u. Add a matt colour to them.
//! @param sheen:VEC4_RGB = (0.2, 0.2, 0.2)
//! @param normal:VEC3_U_W_NOR = normal
//! @param grain:VEC3_W_VEC = tangent
//! @param roughnessAlong:FLOAT = 0.1 [0.02, 1]
//! @param roughnessAcross:FLOAT = 0.5 [0.02, 1]
//! @return color:VEC4_RGB
vec3 across = normalize(cross(normal, grain) + 1e-9), along = cross(across, normal);
vec2 widths = max(vec2(roughnessAlong, roughnessAcross), 0.01);
float facingEye = max(dot(normal, e3_to_eye), 0.05);
for (int index = 0; index < e3_light_count(); index++) {
    e3_Light light = e3_light(index);
    vec3 halfway = light.direction + e3_to_eye;
    vec2 slope = vec2(dot(halfway, along), dot(halfway, across)) / (widths * max(dot(halfway, normal), 1e-4));
    float facing = max(dot(normal, light.direction), 0.0);
    color.rgb += light.color * exp(-dot(slope, slope)) * sqrt(facing / facingEye) / (4.0 * widths.x * widths.y);
}
color = vec4(color.rgb * sheen.rgb, 1.0);
//! END Anisotropic

//! START Toon
//! Light in flat bands, a hard highlight, and a dark rim.
//! @param color:VEC4_RGB = baseColor
//! @param normal:VEC3_U_W_NOR = normal
//! @param bands:FLOAT = 3 [1, 8]
//! @param highlight:FLOAT = 0.02 [0, 0.2]
//! @param rim:FLOAT = 0.25 [0, 0.6]
//! @return color:VEC4_RGB
e3_lit_normal = normal;
vec3 total = color.rgb * e3_ambient(vec3(0.0));
for (int index = 0; index < e3_light_count(); index++) {
    e3_Light light = e3_light(index);
    float facing = dot(normal, light.direction), aligned = dot(normal, normalize(light.direction + e3_to_eye + 1e-6));
    float level = ceil(max(facing, 0.0) * max(bands, 1.0)) / max(bands, 1.0);
    total += light.color * (color.rgb * level + 0.5 * float(facing > 0.0 && aligned > 1.0 - highlight));
}
color.rgb = dot(normal, e3_to_eye) < rim ? total * 0.05 : total;
//! END Toon
