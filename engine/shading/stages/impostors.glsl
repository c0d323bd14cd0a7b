// The two atoms by which a built-in material is drawn into the impostors' atlas, and read back from it.

//! START WriteTile
//! @param color:VEC4_RGB = baseColor
//! @param emissive:VEC4_RGB = emissive
//! @param metallic:FLOAT = metallic
//! @param roughness:FLOAT = roughness
//! @return texel:VEC4_RGB
if (color.a < e3_tile_cutoff) discard;
// Square roots keep dark colours in eight bits.
texel = e3_layer == 0 ? vec4(sqrt(clamp(color.rgb, 0.0, 1.0)), 1.0)
      : e3_layer == 1 ? vec4(sqrt(emissive.rgb), metallic)
                      : vec4(e3_normal * 0.5 + 0.5, roughness);
//! END WriteTile

//! START ReadTile
//! @param color:VEC4_RGB = baseColor
//! @param emissive:VEC4_RGB = emissive
//! @param metallic:FLOAT = metallic
//! @param roughness:FLOAT = roughness
//! @return color:VEC4_RGB
//! @return emissive:VEC4_RGB
//! @return metallic:FLOAT
//! @return roughness:FLOAT
color.rgb *= e3_picture.rgb * e3_picture.rgb / (e3_picture.a * e3_picture.a);
emissive.rgb *= e3_glow.rgb * e3_glow.rgb;
metallic *= e3_glow.a;
roughness *= e3_slope.a;
//! END ReadTile
