// Directions in which light bounces and bends.

//! START Reflect
//! Where the eye's ray goes off a mirror.
//! @param normal:VEC3_U_W_NOR = normal
//! @param fromEye:VEC3_U_W_VEC = fromEye
//! @return direction:VEC3_U_W_VEC
direction = reflect(fromEye, normal);
//! END Reflect

//! START Refract
//! Where the eye's ray goes on entering glass.
//! @param normal:VEC3_U_W_NOR = normal
//! @param fromEye:VEC3_U_W_VEC = fromEye
//! @param refractiveIndex:FLOAT = 1.5 [1, 2.5]
//! @return direction:VEC3_U_W_VEC
direction = refract(fromEye, normal, 1.0 / max(refractiveIndex, 1.0));
//! END Refract

//! START Fresnel
//! The share of light that is mirrored, which grows towards grazing angles.
//! @param normal:VEC3_U_W_NOR = normal
//! @param toEye:VEC3_U_W_VEC = toEye
//! @param fresnelBias:FLOAT = 0.08 [0, 1]
//! @param fresnelPower:FLOAT = 3 [1, 8]
//! @return amount:FLOAT
amount = mix(pow(clamp(1.0 - dot(normal, toEye), 1e-6, 1.0), fresnelPower), 1.0, fresnelBias);
//! END Fresnel
