// Making and combining colours.

//! START Color
//! One colour.
//! @param color:VEC4_RGB = 1
//! @return color:VEC4_RGB
//! END Color

//! START Number
//! One number, for several atoms to share.
//! @param value:FLOAT = 0.5 [0, 1]
//! @return value:FLOAT
//! END Number

//! START Add
//! The sum of two colours, with the first one's alpha.
//! @param first:VEC4_RGB = (0, 0, 0)
//! @param second:VEC4_RGB = (0, 0, 0)
//! @return color:VEC4_RGB
color = vec4(first.rgb + second.rgb, first.a);
//! END Add

//! START Modulate
//! The product of two colours.
//! @param first:VEC4_RGB = 1
//! @param second:VEC4_RGB = 1
//! @return color:VEC4_RGB
color = first * second;
//! END Modulate

//! START Mix
//! The first colour where the amount is 0, and the second where it is 1.
//! @param first:VEC4_RGB = (0, 0, 0)
//! @param second:VEC4_RGB = 1
//! @param amount:FLOAT = 0.5 [0, 1]
//! @return color:VEC4_RGB
color = mix(first, second, amount);
//! END Mix

//! START Scale
//! A colour made brighter or darker.
//! @param color:VEC4_RGB = baseColor
//! @param amount:FLOAT = 1 [0, 4]
//! @return color:VEC4_RGB
color.rgb *= amount;
//! END Scale

//! START Luminance
//! How bright a colour looks.
//! @param color:VEC4_RGB = baseColor
//! @return amount:FLOAT
amount = dot(color.rgb, vec3(0.2126, 0.7152, 0.0722));
//! END Luminance

//! START Cutout
//! Cuts holes where an amount is below the threshold.
//! @param color:VEC4_RGB = baseColor
//! @param amount:FLOAT = 1 [0, 1]
//! @param threshold:FLOAT = 0.5 [0, 1]
//! @return color:VEC4_RGB
if (amount < threshold) discard;
//! END Cutout

//! START NormalColor
//! A normal in world space, shown as a colour.
//! @param normal:VEC3_U_W_NOR = normal
//! @return color:VEC4_RGB
color = vec4(normal * 0.5 + 0.5, 1.0);
//! END NormalColor
