// Pictures, patterns, and ways to move over them.

//! START TextureMap
//! The colour of a picture.
//! @param uv:VEC2_TEX = uv
//! @param colorMap:TEX2D_RGB
//! @return color:VEC4_RGB
color = texture(colorMap, uv);
//! END TextureMap

//! START CubeMap
//! The colour that a cube map has in a direction.
//! @param direction:VEC3_W_VEC = fromEye
//! @param environmentMap:TEXCUBE_RGB
//! @return color:VEC4_RGB
color = texture(environmentMap, direction);
//! END CubeMap

//! START Parallax
//! Shifts a picture as if the surface had the heights in a map's red.
//! @param uv:VEC2_TEX = uv
//! @param toEye:VEC3_U_T_VEC = toEye
//! @param heightMap:TEX2D_DATA = 0.5
//! @param heightScale:FLOAT = 0.04 [0, 0.2]
//! @return uv:VEC2_TEX
float height = (texture(heightMap, uv).r - 0.5) * heightScale;
uv += vec2(toEye.x, -toEye.y) * height;  // v runs down the picture
//! END Parallax

//! START Tile
//! Repeats a picture, and slides it as time goes by.
//! @param uv:VEC2_TEX = uv
//! @param repeats:FLOAT = 2 [0, 16]
//! @param speedU:FLOAT = 0 [-1, 1]
//! @param speedV:FLOAT = 0 [-1, 1]
//! @return uv:VEC2_TEX
uv = uv * repeats + vec2(speedU, speedV) * e3_time;
//! END Tile

//! START Checker
//! Squares of 0 and 1, which fade to a half where they are smaller than a pixel.
//! @param uv:VEC2_TEX = uv
//! @param squares:FLOAT = 8 [1, 64]
//! @return amount:FLOAT
vec2 place = uv * squares, width = fwidth(place) + 1e-5;
// The mean of a square wave over the pixel is a difference of two triangle waves.
vec2 before = abs(fract(place / 2.0 - width / 4.0) - 0.5), after = abs(fract(place / 2.0 + width / 4.0) - 0.5);
vec2 wave = 2.0 * (before - after) / width;
amount = 0.5 - 0.5 * wave.x * wave.y;
//! END Checker

//! STARTROUTINE latticeNoise
float latticeValue(ivec3 corner) {
    uvec3 parts = uvec3(corner) * uvec3(0x9E3779B1u, 0x85EBCA77u, 0xC2B2AE3Du);
    uint bits = parts.x ^ parts.y ^ parts.z;
    bits = (bits ^ bits >> 15) * 0x27D4EB2Fu;
    return float((bits ^ bits >> 13) & 0xFFFFu) / 65535.0;
}

float latticeNoise(vec3 place) {
    vec3 within = smoothstep(0.0, 1.0, fract(place));
    float sum = 0.0;
    for (int index = 0; index < 8; index++) {
        ivec3 corner = ivec3(index, index >> 1, index >> 2) & 1;
        vec3 shares = mix(1.0 - within, within, vec3(corner));
        sum += latticeValue(ivec3(floor(place)) + corner) * shares.x * shares.y * shares.z;
    }
    return sum;
}
//! ENDROUTINE latticeNoise

//! START Noise
//! Smooth, solid noise from 0 to 1, which moves with the object.
//! @param place:VEC3_O_PNT = position
//! @param frequency:FLOAT = 6 [0, 40]
//! @return amount:FLOAT
amount = (2.0 * latticeNoise(place * frequency) + latticeNoise(place * frequency * 2.03 + 17.0)) / 3.0;
//! END Noise
