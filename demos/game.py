"""Swarm, a whole game: burn five hives before their beetles eat your ship. It plays itself until you click."""

import math
from dataclasses import dataclass, field
from typing import TypeVar

import esper
import numpy as np

from esper3d.assets import box, sphere, torus
from esper3d.components import Camera, Fog, FollowControl, Layers, Light, Material, Parent, Text, Transform
from esper3d.demos import game_art as art
from esper3d.demos.game_art import BEETLES, DECORATION, GROUND, HIVES, RADIUS, SHIP, WALLS
from esper3d.demos.procedural import Array, turns_about_y
from esper3d.demos.showing import Update, show
from esper3d.systems import Scene, Transforms, install

T = TypeVar("T")
TICK = 1 / 30  # seconds: the longest step, and every step with no window
SHIP_SPEED, BEETLE_SPEED, SHELL_SPEED = 16, 8.5, 75  # metres a second
HIVE_HEALTH, HIVE_POINTS, BITE = 20, 1000, 4
DEBUG_LINES = ("off", "bounds", "bvh")
_SOLID = (GROUND, WALLS, HIVES, BEETLES)
_COLORS = ("#ff2e7e", "#b04cff", "#ff4a2e", "#2e9bff", "#ff3ce0")  # of the hives
_HELP = "WASD: fly     Mouse or arrows: aim     Click or Space: fire     R: restart     Esc: pause     Tab: lines ({})"
_BANNERS = {"demo": "Click to play", "paused": "Paused\nClick to go on", "playing": ""}
_BANNERS |= {"won": "The valley is free!\nR to play again", "lost": "Eaten!\nR to try again"}


@dataclass
class Ship:
    shield: int = 100
    heading: float = 0  # radians, to the left of -Z
    reload: float = 0  # seconds
    velocity: Array = field(default_factory=lambda: np.zeros(3))
    # What the pilot wants:
    thrust: tuple[float, float] = (0, 0)  # right and forward
    firing: bool = False


@dataclass
class Hive:
    index: int
    health: int = HIVE_HEALTH


@dataclass
class Shell:
    velocity: Array
    life: float = 0.6  # seconds


@dataclass
class Blast:
    radius: float
    ball: Transform
    flash: Light
    sparks: Transforms
    velocities: Array
    age: float = 0


def living(kind: type[T]) -> list[tuple[int, T]]:
    """Oldest first. esper's own list has no order, and keeps what has been deleted until the next frame."""
    return sorted(pair for pair in esper.get_component(kind) if esper.entity_exists(pair[0]))


def flat(places: Array) -> Array:
    """Places on the ground as x + z i, so that a product turns them."""
    return places[..., 0] + 1j * places[..., 2]


class Game:
    """What the processors share. All entities of a round are under `self.round`, so one deletion clears it."""

    def __init__(self, scene: Scene, beetles: int, seed: int) -> None:
        self.scene, self.most_beetles, self.seed, self.lines = scene, beetles, seed, 0
        self.beetle, self.ball, self.spark = art.beetle(), sphere(1, segments=24), box()
        self.ring = torus(1.35, 0.02, segments=32)
        self.embers = np.array([Material(color, unlit=True) for color in ("#fffbe0", "#ffd23c", "#ff7a1a", "#c0fcff")])
        self.paints = np.array([Material(color, roughness=0.25) for color in _COLORS])
        lens = Camera(fov_y=55, near=0.3, far=math.inf, pixel_error=1.5, occlusion=True)
        scene.camera = self.camera = esper.create_entity(Transform(), lens, Fog(art.HAZE, 0.0028, 50))
        self.round = esper.create_entity()
        self.restart("demo")

    def restart(self, state: str) -> None:
        esper.delete_entity(self.round)
        self.state, self.score, self.time, self.rng = state, 0, 0.0, np.random.default_rng(self.seed)
        self.round, self.ship, self.place = esper.create_entity(), Ship(), Transform((0, 0.6, 0))
        self.player = self.spawn(SHIP, self.ship, self.place)
        art.add_ship(self.player)
        self.follow = FollowControl(self.player, offset=(0, 6, 11), aim=(0, 0.8, -22), lag=0.08, avoid=WALLS)
        esper.add_component(self.camera, self.follow)
        for index, place in enumerate(art.HIVE_PLACES):
            art.add_hive(self.spawn(HIVES, Hive(index), Transform(place)), _COLORS[index])
        # A beetle is an entity like any other, but its state is a row of an array, so that numpy moves them all.
        self.swarm = self.spawn(BEETLES)
        self.beetles = np.zeros(0, [("entity", int), ("home", int), ("place", complex), ("velocity", complex)])
        self.hatch(np.arange(self.most_beetles) % len(_COLORS), 20)

    def spawn(self, layer: int, *components: object) -> int:
        return esper.create_entity(Parent(self.round), Layers(layer), *components)

    def hatch(self, homes: Array, reach: float) -> None:
        rng, new = self.rng, np.zeros(len(homes), self.beetles.dtype)
        places = art.HIVE_PLACES[homes] + art.around(rng.uniform(5, reach, len(new)), rng.uniform(0, 7, len(new)))
        sizes = rng.uniform(0.8, 1.25, (len(new), 1))
        new["entity"] = self.scene.spawn_many(places, self.beetle, self.paints[homes], None, sizes, self.swarm)
        new["home"], new["place"] = homes, flat(places)
        self.beetles = np.concatenate([self.beetles, new])
        self.transforms = self.scene.transforms(self.beetles["entity"])

    def explode(self, place: Array, radius: float, color: str = "#ffc846") -> int:
        """Returns how many beetles it killed."""
        victims = self.scene.in_sphere(place, radius, layers=BEETLES)
        for entity in victims.tolist():
            esper.delete_entity(entity)
        self.beetles = self.beetles[~np.isin(self.beetles["entity"], victims)]
        self.transforms = self.scene.transforms(self.beetles["entity"])

        root = self.spawn(DECORATION, Transform(place), Material(color, alpha=0.9, unlit=True))
        ball, flash, rng = Transform(scale=0.1), Light.point("#ffb050", 0, range=4 * radius), self.rng
        esper.create_entity(self.ring, Parent(esper.create_entity(ball, self.ball, Parent(root))))
        esper.create_entity(Transform((0, radius, 0)), flash, Parent(root))
        count = min(len(victims) + int(3 * radius**2), 300)
        embers, turns = rng.choice(self.embers[:3], count), rng.normal(size=(count, 4))
        sparks = self.scene.transforms(self.scene.spawn_many(np.zeros((count, 3)), self.spark, embers, turns, 0, root))
        esper.add_component(root, Blast(radius, ball, flash, sparks, rng.normal((0, 2, 0), 1.4, (count, 3)) * radius))
        return len(victims)


class System(esper.Processor):
    """A part of the rules. It stands still unless a round is on."""

    def __init__(self, game: Game) -> None:
        self.game, self.scene = game, game.scene

    def process(self, dt: float) -> None:
        if self.game.state in ("demo", "playing"):
            self.step(self.game, min(dt, TICK))

    def step(self, game: Game, dt: float) -> None:
        raise NotImplementedError


class Controls(System):
    def process(self, dt: float) -> None:
        game, window = self.game, self.scene.window
        if window is None:
            return
        if "tab" in window.pressed:
            game.lines = (game.lines + 1) % len(DEBUG_LINES)
            for name in DEBUG_LINES[1:]:
                setattr(self.scene.debug, name, name == DEBUG_LINES[game.lines])
        asks_to_play = "left" in window.clicked or "space" in window.pressed
        if "r" in window.pressed or (asks_to_play and game.state == "demo"):
            game.restart("paused")
        if "r" in window.pressed or (asks_to_play and game.state == "paused"):
            game.state, window.mouse_captured = "playing", True
        if game.state != "playing":
            return
        if not window.mouse_captured:  # Escape freed it
            game.state = "paused"

        def axis(less: str, more: str) -> int:
            return (more in window.keys) - (less in window.keys)

        (across, down), (x, y, z) = window.mouse_motion, game.follow.aim
        game.ship.thrust = axis("a", "d"), axis("s", "w")
        game.ship.firing = "left" in window.buttons | window.clicked or "space" in window.keys
        game.ship.heading -= 0.0025 * across + 2.2 * axis("left", "right") * dt
        game.follow.aim = x, min(max(y - 0.06 * down + 15 * axis("down", "up") * dt, -11), 6), z


class Autopilot(System):
    """Circles the nearest hive, and fires."""

    def step(self, game: Game, dt: float) -> None:
        if game.state == "demo":
            ways = [art.HIVE_PLACES[hive.index] - game.place.position for _, hive in living(Hive)]
            x, _, z = min(ways, key=np.linalg.norm)
            distance, bearing = math.hypot(x, z), math.atan2(-x, -z) + 0.17 * math.sin(2.5 * game.time)
            game.ship.heading += math.remainder(bearing - game.ship.heading, math.tau) * 4 * dt
            must_circle = distance < 36 or self.scene.in_sphere(game.place.position, 3, layers=WALLS).size > 0
            game.ship.thrust = -0.7 * must_circle, min(max((distance - 32) / 5, -1), 1)
            game.ship.firing = distance < 50


class Flying(System):
    def step(self, game: Game, dt: float) -> None:
        ship, (right, forward) = game.ship, game.ship.thrust
        wish = complex(right, -forward) * np.exp(-1j * ship.heading) * SHIP_SPEED / max(math.hypot(right, forward), 1)
        ship.velocity += (np.array([wish.real, 0, wish.imag]) - ship.velocity) * 5 * dt
        place = game.place.position + ship.velocity * dt
        if wall := self.scene.nearest(place, max_distance=1.6, layers=(WALLS, HIVES)):
            place += (place - wall.point) * (1.6 / max(wall.distance, 0.1) - 1)  # it slides along
        place *= RADIUS / max(math.hypot(place[0], place[2]), RADIUS)
        game.place.position = place[0], 0.6 + 0.05 * math.sin(4 * game.time), place[2]
        game.place.rotation = 0, math.sin(ship.heading / 2), 0, math.cos(ship.heading / 2)
        game.place.rotate((0, 0, 1), -0.9 * (ship.velocity @ game.place.matrix[:3, 0]))


class Swarming(System):
    """Beetles circle their hive, and charge once the ship is near."""

    def __init__(self, game: Game) -> None:
        super().__init__(game)
        self.side = 2 * RADIUS + 20  # of a grid of square metres
        x, z = np.indices((self.side, self.side)).reshape(2, -1) - self.side / 2 + 0.5
        feet = np.stack([x, np.full(len(x), -1), z], axis=1)
        self.blocked = self.scene.raycast_many(feet, (0, 1, 0), max_distance=2, layers=WALLS).entity > 0
        self.blocked |= np.hypot(x, z) > RADIUS + 4

    def cells(self, places: Array) -> Array:
        cells: Array = (places.real + self.side / 2).astype(int) * self.side + (places.imag + self.side / 2).astype(int)
        return cells

    def step(self, game: Game, dt: float) -> None:
        homes = [hive.index for _, hive in living(Hive)]
        if int(4 * game.time) != int(4 * (game.time + dt)):
            game.hatch(np.resize(homes, min(45, game.most_beetles - len(game.beetles))), 6)
        home, places, velocity = (game.beetles[name] for name in ("home", "place", "velocity"))
        to_ship, to_hive = flat(game.place.position) - places, flat(art.HIVE_PLACES)[home] - places
        tempers = np.where(np.isin(range(len(_COLORS)), homes), 22 + 0.4 * game.time, np.inf)  # metres
        wish = np.where(abs(to_ship) < tempers[home], to_ship, to_hive * (1j + (abs(to_hive) - 13) / 14))
        phases = (game.beetles["entity"] - game.swarm).astype(np.float32)
        wish *= (1 + 0.6j * np.sin(3 * game.time + phases)) * (1 / (abs(wish) + 1e-9))
        cells = self.cells(places)
        crowd = np.bincount(cells, minlength=self.side**2) + 2 * self.blocked
        room = crowd[cells - self.side] - crowd[cells + self.side] + 1j * (crowd[cells - 1] - crowd[cells + 1])
        velocity += (BEETLE_SPEED * wish + 2.5 * room - velocity) * 4 * dt
        for step in (velocity.real * dt, 1j * velocity.imag * dt):  # an axis at a time, to slide along walls
            places += step * (self.blocked[self.cells(places + step)] <= self.blocked[cells])
        hops = 0.12 * abs(np.sin(14 * game.time + phases))
        game.transforms.position = np.stack([places.real, hops, places.imag], axis=1)
        game.transforms.rotation = turns_about_y(np.angle(1j * velocity.conj().astype(np.complex64)))


class Shooting(System):
    def step(self, game: Game, dt: float) -> None:
        width, height = self.scene.size
        game.ship.reload -= dt
        if game.ship.firing and game.ship.reload <= 0:
            game.ship.reload, muzzle = 0.17, game.place.position + np.array([0, 0.7, 0])
            aim = self.scene.pick(None, width / 2, height / 2, size=(width, height), layers=_SOLID)
            way = aim.point - muzzle if aim else -esper.component_for_entity(game.camera, Transform).world[:3, 2]
            place, shell = Transform(muzzle, scale=(0.16, 0.16, 1.5)), Shell(way * SHELL_SPEED / np.linalg.norm(way))
            place.look_at(muzzle + way)
            game.spawn(DECORATION, shell, place, game.ball, game.embers[3])
        for entity, shell in living(Shell):
            place = esper.component_for_entity(entity, Transform)
            hit = self.scene.raycast(place.position, shell.velocity, max_distance=SHELL_SPEED * dt, layers=_SOLID)
            place.position = hit.point if hit else place.position + shell.velocity * dt
            shell.life -= dt
            if hit or shell.life < 0:
                esper.delete_entity(entity)
                game.score += game.explode(place.position, 3.5)
                for struck, hive in living(Hive):
                    if math.dist(place.position, art.HIVE_PLACES[hive.index]) < 9:
                        self.damage(game, struck, hive)

    def damage(self, game: Game, entity: int, hive: Hive) -> None:
        hive.health -= 1
        esper.component_for_entity(entity, Transform).scale = 0.6 + 0.4 * hive.health / HIVE_HEALTH
        if not hive.health:
            esper.delete_entity(entity)
            game.score += HIVE_POINTS + game.explode(art.HIVE_PLACES[hive.index], 16, _COLORS[hive.index])
            game.ship.shield = min(game.ship.shield + 25, 100)


class Rules(System):
    def step(self, game: Game, dt: float) -> None:
        game.time += dt
        if len(self.scene.colliding_pairs(layers=SHIP, against=BEETLES)):
            game.explode(game.place.position, 4.5, "#40d8ff")  # the shield discharges
            game.ship.shield = max(game.ship.shield - BITE, 0)
        is_won = not living(Hive)
        if game.state == "demo" and (is_won or not game.ship.shield):
            game.restart("demo")
        elif is_won:
            game.state, game.score = "won", game.score + 20 * game.ship.shield
        elif not game.ship.shield:
            game.state = "lost"
            game.explode(game.place.position, 8, "#40d8ff")
            esper.delete_entity(game.player)


class Blasts(System):
    def process(self, dt: float) -> None:
        for entity, blast in living(Blast):
            blast.age += dt
            left = 1 - blast.age / (0.5 + 0.05 * blast.radius)
            if left <= 0:
                esper.delete_entity(entity)
                continue
            blast.ball.scale, blast.flash.intensity = blast.radius * (1 - left**4), 14 * (blast.radius * left) ** 2
            esper.component_for_entity(entity, Material).alpha = 0.9 * left**2
            blast.sparks.position = (blast.velocities - (0, 12 * blast.age, 0)) * blast.age
            blast.sparks.scale = 0.3 * left


class Display(System):
    def __init__(self, game: Game) -> None:
        super().__init__(game)
        self.score, self.goal = Text("", (24, 14), "top right", size=40), Text("", (0, 18), "top", size=24)
        self.bar = Text("", (24, 48))  # strokes, which their outline joins
        self.shield, self.help = Text("", (24, 18), size=24), Text("", (0, 14), "bottom", size=17)
        self.banner = Text("", (0, 70), "top", size=44, color="#ffe890")
        sight = Text("+", anchor="center", size=32)
        for text in (self.score, self.goal, self.bar, self.shield, self.help, self.banner, sight):
            esper.create_entity(text)

    def process(self, dt: float) -> None:
        game, hives = self.game, len(living(Hive))
        self.score.text, self.goal.text = f"{game.score:,}", f"Burn the hives: {hives} left"
        self.shield.text, self.bar.text = f"Shield {game.ship.shield}", "I" * math.ceil(game.ship.shield / 3)
        self.bar.color = self.bar.outline = "#5fe8ff" if game.ship.shield > 30 else "#ff5040"
        self.help.size = min(17, (self.scene.window or self.scene).size[0] / 56)
        self.banner.text, self.help.text = _BANNERS[game.state], _HELP.format(DEBUG_LINES[game.lines])


def build(scene: Scene, beetles: int = 4000, seed: int = 1) -> Update:
    """Fill the scene, add the processors, and play into the first fight. Returns what plays on with no window."""
    art.add_valley(scene, np.random.default_rng(seed))
    game = Game(scene, beetles, seed)
    for order, system in enumerate((Controls, Autopilot, Flying, Swarming, Shooting, Rules, Blasts, Display)):
        esper.add_processor(system(game), priority=-order)

    def update(seconds: float) -> None:
        if scene.window is None:  # else `scene.run` calls the processors
            for _ in range(round(seconds / TICK)):
                scene.clock.advance(TICK)
                esper.process(TICK)
            scene.clock.automatic = True

    update(3.4)
    return update


if __name__ == "__main__":
    valley = install()
    show(valley, build(valley), "game")
