"""A 2D pygame game, in 3D by the lines marked `# 3D`. Without them it is the game as it was.

Steer with the arrow keys, and collect the coins.
"""

import math
import random
from dataclasses import dataclass

import esper
import pygame
from esper3d import assets, components as c, systems  # 3D

FIELD = 16  # metres a side, around the origin


@dataclass
class Position:
    x: float
    y: float
    spin: float = 0


@dataclass
class Piece:
    color: str
    radius: float


class Coin:
    pass


class Steering(esper.Processor):
    def process(self, dt):
        keys, at, edge = pygame.key.get_pressed(), esper.component_for_entity(player, Position), FIELD / 2 - 0.7
        at.x = pygame.math.clamp(at.x + 7 * dt * (keys[pygame.K_RIGHT] - keys[pygame.K_LEFT]), -edge, edge)
        at.y = pygame.math.clamp(at.y + 7 * dt * (keys[pygame.K_DOWN] - keys[pygame.K_UP]), -edge, edge)


class Collecting(esper.Processor):
    score = 0

    def process(self, dt):
        at = esper.component_for_entity(player, Position)
        for entity, (coin, _) in esper.get_components(Position, Coin):
            coin.spin += 120 * dt
            if math.dist((coin.x, coin.y), (at.x, at.y)) < 1.1:
                self.score += 1
                esper.delete_entity(entity)
                drop_coin()


def spawn(position, piece, *others):
    entity = esper.create_entity(position, piece, *others)
    esper.create_entity(c.Parent(entity), MESHES[piece.color], c.Material(piece.color))  # 3D
    return entity


def drop_coin():
    way = pygame.Vector2(random.uniform(2.5, FIELD / 2 - 1), 0).rotate(random.uniform(0, 360))
    spawn(Position(*way, spin=random.uniform(0, 360)), Piece("gold", 0.4), Coin())


def draw_field(screen):
    middle, zoom = pygame.Vector2(screen.get_rect().center), min(screen.size) / FIELD
    screen.fill("#20242c")
    screen.fill("seagreen", pygame.Rect(0, 0, FIELD * zoom, FIELD * zoom).move_to(center=middle))
    for _, (at, piece) in esper.get_components(Position, Piece):
        pygame.draw.circle(screen, piece.color, middle + zoom * pygame.Vector2(at.x, at.y), zoom * piece.radius)


pygame.init()
pygame.display.set_caption("Coins")
screen = pygame.display.set_mode((960, 540), pygame.RESIZABLE)
clock, font, collecting = pygame.time.Clock(), pygame.Font(None, 40), Collecting()
esper.add_processor(Steering())
esper.add_processor(collecting)
MESHES = {"tomato": assets.sphere(0.7), "gold": assets.cylinder(0.45, 0.14)}  # 3D
scene = systems.install()  # 3D
scene.track(Position, position=("x", 0.7, "y"), angle="spin", axis=(1, 0, 0))  # 3D
esper.create_entity(assets.box((FIELD, 0.2, FIELD)), c.Material("seagreen"), c.Light.ambient())  # 3D
esper.create_entity(c.Transform.looking_at((0, 0, 0), position=(-2, 4, 3)), c.Light.directional(shadows=True))  # 3D
esper.create_entity(c.Transform.looking_at((0, 0, 2), position=(0, 13, 16)), c.Camera(40))  # 3D

player = spawn(Position(0, 0), Piece("tomato", 0.7))
for _ in range(25):
    drop_coin()

while not any(event.type == pygame.QUIT for event in pygame.event.get()):
    esper.process(min(clock.tick(60) / 1000, 0.1))
    draw_field(screen)
    screen.blit(pygame.image.frombuffer(scene.snapshot(size=screen.size), screen.size, "RGBX"))  # 3D
    screen.blit(font.render(f"Coins: {collecting.score}", True, "white"), (16, 12))
    pygame.display.flip()
pygame.quit()
