"""A 2D pyglet game, in 3D by the lines marked `# 3D`. Without them it is the game as it was.

Move the bat with the mouse, and break the bricks.
"""

from dataclasses import dataclass

import esper
import moderngl  # 3D
import pyglet
from esper3d import assets, components as c, systems  # 3D

WIDTH, HEIGHT = 20, 15  # of the court, around the origin
ROWS = ["#4aa3df", "#58c472", "#f4c542", "#f08a3c", "#e8504a"]


@dataclass
class Position:
    x: float
    y: float
    width: float
    height: float
    z: float = 1  # the court is at 0

    def touches(self, other):
        gap_x, gap_y = abs(self.x - other.x), abs(self.y - other.y)
        return 2 * gap_x < self.width + other.width and 2 * gap_y < self.height + other.height


class Brick:
    pass


class Bouncing(esper.Processor):
    speed_x, speed_y, score = 4, 9, 0

    def process(self, dt):
        ball.x += self.speed_x * dt
        ball.y += self.speed_y * dt
        if abs(ball.x) > WIDTH / 2 - 0.3 and ball.x * self.speed_x > 0:
            self.speed_x *= -1
        if ball.y > HEIGHT / 2 - 0.3:
            self.speed_y = -9
        elif ball.touches(bat):
            self.speed_x, self.speed_y = 4 * (ball.x - bat.x), 9
        elif ball.y < -HEIGHT / 2:
            ball.x, ball.y, self.speed_y = bat.x, bat.y + 1, 9
        for entity, (brick, _) in esper.get_components(Position, Brick):
            if ball.touches(brick):
                self.speed_y, self.score = 9 if ball.y > brick.y else -9, self.score + 1
                esper.component_for_entity(entity, pyglet.shapes.Rectangle).delete()
                esper.delete_entity(entity, immediate=True)
        if not esper.get_component(Brick):
            build_wall()


def spawn(position, color, *others):
    shape = pyglet.shapes.Rectangle(0, 0, 1, 1, tuple(bytes.fromhex(color[1:])), batch=court, group=layers[position.z])
    entity = esper.create_entity(position, shape, *others)
    esper.create_entity(c.Parent(entity), BLOCK, c.Material(color, roughness=0.4))  # 3D
    return position


def build_wall():
    for row, color in enumerate(ROWS):
        for x in range(-8, 9, 2):
            spawn(Position(x, 1.5 + 1.1 * row, 1.8, 0.8), color, Brick())


window = pyglet.window.Window(960, 540, "Bricks", resizable=True)
court, hud, layers = pyglet.graphics.Batch(), pyglet.graphics.Batch(), [pyglet.graphics.Group(z) for z in (0, 1)]
panel = pyglet.shapes.Rectangle(10, 10, 150, 40, (0, 0, 0, 160), batch=hud, group=layers[0])
label = pyglet.text.Label("", 22, 22, font_size=18, batch=hud, group=layers[1])
esper.add_processor(bouncing := Bouncing())
BLOCK = assets.box()  # 3D
scene = systems.install(moderngl.create_context(), draw=False)  # 3D
scene.track(Position, position=("x", "z", "-y"), scale=("width", 1, "height"))  # 3D
esper.create_entity(c.Transform.looking_at((0, 0, 1.5), position=(0, 18, 17)), c.Camera(40), c.Light.ambient())  # 3D
esper.create_entity(c.Transform.looking_at((0, 0, 0), position=(-3, 5, 1)), c.Light.directional(shadows=True))  # 3D

spawn(Position(0, 0, WIDTH, HEIGHT, z=0), "#56627a")
bat, ball = spawn(Position(0, -6.5, 3.5, 0.5), "#40e0d0"), spawn(Position(0, -5, 0.6, 0.6), "#ffffff")
build_wall()


@window.event
def on_mouse_motion(x, y, dx, dy):
    bat.x = (x / window.width - 0.5) * (WIDTH - bat.width)


@window.event
def on_draw():
    zoom = min(window.width / WIDTH, window.height / HEIGHT)
    for _, (at, shape) in esper.get_components(Position, pyglet.shapes.Rectangle):
        shape.width, shape.height = zoom * at.width, zoom * at.height
        shape.x = (window.width - shape.width) / 2 + zoom * at.x
        shape.y = (window.height - shape.height) / 2 + zoom * at.y
    label.text = f"Bricks: {bouncing.score}"
    window.clear()
    court.draw()
    scene.draw()  # 3D
    hud.draw()


pyglet.clock.schedule_interval(lambda dt: esper.process(min(dt, 0.05)), 1 / 60)
pyglet.app.run()
