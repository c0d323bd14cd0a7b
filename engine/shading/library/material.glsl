// Atoms that read a material's own settings. Each multiplies what comes in by a texture.

//! START BaseColor
//! The material's colour, times the mesh's vertex colours.
//! @param color:VEC4_RGB = baseColor
//! @return color:VEC4_RGB
//! END BaseColor

//! START BaseColorMap
//! A colour times the material's texture.
//! @param color:VEC4_RGB = baseColor
//! @param uv:VEC2_TEX = uv
//! @param baseColorMap:TEX2D_RGB
//! @return color:VEC4_RGB
color *= texture(baseColorMap, uv);
//! END BaseColorMap

//! START BaseColorCube
//! A colour times the material's cube map, looked up from the mesh's origin.
//! @param color:VEC4_RGB = baseColor
//! @param place:VEC3_O_PNT = position
//! @param baseColorCube:TEXCUBE_RGB
//! @return color:VEC4_RGB
color *= texture(baseColorCube, place);
//! END BaseColorCube

//! START EmissiveMap
//! The material's glow, times its emissive texture.
//! @param emissive:VEC4_RGB = emissive
//! @param uv:VEC2_TEX = uv
//! @param emissiveMap:TEX2D_RGB
//! @return emissive:VEC4_RGB
emissive.rgb *= texture(emissiveMap, uv).rgb;
//! END EmissiveMap

//! START MetallicRoughnessMap
//! The material's two factors, times the blue and the green of their texture.
//! @param metallic:FLOAT = metallic
//! @param roughness:FLOAT = roughness
//! @param uv:VEC2_TEX = uv
//! @param metallicRoughnessMap:TEX2D_DATA
//! @return metallic:FLOAT
//! @return roughness:FLOAT
vec4 texel = texture(metallicRoughnessMap, uv);
metallic *= texel.b;
roughness *= texel.g;
//! END MetallicRoughnessMap

//! START NormalMap
//! Bumps from a picture of normals, with red to its right and green to its top.
//! @param uv:VEC2_TEX = uv
//! @param normalMap:TEX2D_DATA = (0.5, 0.5, 1)
//! @param normalScale:FLOAT = 1 [0, 3]
//! @return normal:VEC3_T_NOR
// Bytes have no middle value, so 128 stands for it.
normal = texture(normalMap, uv).rgb * 2.0 - vec3(256.0 / 255.0, 256.0 / 255.0, 1.0);
normal = vec3(normal.xy * normalScale, max(normal.z, 1e-4));
//! END NormalMap

//! START NormalAlongUV
//! Lays a normal map's normal on the surface as other UVs than the mesh's first would have it.
//! @param normal:VEC3_T_NOR = normal
//! @param uv:VEC2_TEX = uv
//! @return laid:VEC3_O_NOR
laid = e3_tangent_frame(uv) * normal;
//! END NormalAlongUV

//! START OcclusionMap
//! How much of the light from all around arrives, from the red of the material's occlusion texture.
//! @param uv:VEC2_TEX = uv
//! @param occlusionMap:TEX2D_DATA
//! @param occlusionStrength:FLOAT = 1 [0, 1]
//! @return occlusion:FLOAT
occlusion = mix(1.0, texture(occlusionMap, uv).r, occlusionStrength);
//! END OcclusionMap

//! START PlaceUV
//! One of the mesh's two sets of UVs, transformed. The new u and v are each given as weights of (u, v, 1).
//! @param secondSet:FLOAT = 0 [0, 1]
//! @param toU:VEC3 = (1, 0, 0)
//! @param toV:VEC3 = (0, 1, 0)
//! @return uv:VEC2_TEX
vec3 given = vec3(secondSet > 0.5 ? e3_second_uv : e3_uv, 1.0);
uv = vec2(dot(given, toU), dot(given, toV));
//! END PlaceUV
