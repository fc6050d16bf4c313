"""The stresses, evaluated by UFL alone, against the energies as the manual writes them."""

import numpy as np
import pytest
import ufl
from scipy.spatial.transform import Rotation

from elastoscope.errors import UserError
from elastoscope.mechanics.firedrake_engine.energies import Law
from elastoscope.mechanics.material.moduli import VOIGT, cell_tensors, engineering_moduli, tensor_at_rest
from elastoscope.meshing import build_mesh
from elastoscope.study.material import Material
from studies import ALUMINIUM, PLY, ROOT, physics_of, relative, tiny

MU, LAMBDA = 26.32, 68.6 - 2 * 26.32 / 3
CUSTOM = {"model": "custom", "file": str(ROOT / "tests/fibre_energy.py"), "parameters": {"mu": 26, "stiffening": 9}}
MATERIALS = {
    "neo_hookean": ALUMINIUM,
    "neo_hookean_shear": ALUMINIUM,
    "neo_hookean_volume": ALUMINIUM,
    "mooney_rivlin": ALUMINIUM | {"second_share": 0.3},
    "st_venant_kirchhoff": ALUMINIUM,
    "murnaghan": ALUMINIUM | {"third_order": [-250, -330, -350]},
    "orthotropic": {"density": 1.6} | PLY,
}
GRADIENT = np.random.default_rng(0).uniform(-1, 1, (3, 3))


def material(model):
    return Material.model_validate({"model": model} | MATERIALS[model])


def stress(model, gradient, angle=0.4, linear=False):
    law = Law(material(model), None, angle, float)
    expression = (law.linear_stress if linear else law.stress)(ufl.as_matrix(gradient.tolist()))
    return np.array([[float(expression[i, j](())) for j in range(3)] for i in range(3)])


def energy(model, deformation, angle=0.4):
    right, volume = deformation.T @ deformation, np.linalg.det(deformation)
    strain = (right - np.eye(3)) / 2
    first, second = np.trace(strain), (np.trace(strain) ** 2 - np.trace(strain @ strain)) / 2

    def volume_part(lam):
        return MU**2 / lam * (volume ** (-lam / MU) - 1) + MU * np.log(volume)

    shear_part = MU / 2 * (np.trace(right) - 3) - MU * np.log(volume)
    hooke = (LAMBDA + 2 * MU) / 2 * first**2 - 2 * MU * second
    other = MU / 2 * ((np.trace(right) ** 2 - np.trace(right @ right)) / 2 - 3) - 2 * MU * np.log(volume)
    turn = Rotation.from_euler("z", angle).as_matrix()
    in_ply = np.array([(turn.T @ strain @ turn)[i, j] * (1 + (i != j)) for i, j in VOIGT])
    beta = (3 * 68.6 - 2 * MU) / (6 * MU)
    return {
        "neo_hookean": MU / 2 * (np.sum(deformation**2) - 3) + MU / 2 / beta * (volume ** (-2 * beta) - 1),
        "neo_hookean_shear": shear_part,
        "neo_hookean_volume": volume_part(LAMBDA),
        "mooney_rivlin": 0.7 * shear_part + 0.3 * other + volume_part(LAMBDA - 0.6 * MU),
        "st_venant_kirchhoff": hooke,
        "murnaghan": hooke + (-250 - 660) / 3 * first**3 + 660 * first * second - 350 * np.linalg.det(strain),
        "orthotropic": in_ply @ material("orthotropic").ply_stiffness() @ in_ply / 2,
    }[model]


@pytest.mark.parametrize("model", MATERIALS)
def test_the_stress_is_the_energys_derivative(model):
    deformation, steps = np.eye(3) + 0.1 * GRADIENT, 1e-6 * np.eye(9).reshape(9, 3, 3)
    slopes = [(energy(model, deformation + step) - energy(model, deformation - step)) / 2e-6 for step in steps]
    assert relative(stress(model, 0.1 * GRADIENT).ravel(), slopes) < 1e-7


@pytest.mark.parametrize("model", MATERIALS)
def test_objectivity(model):
    turn = Rotation.from_rotvec([0.9, -0.4, 1.3]).as_matrix()
    turned = stress(model, turn @ (np.eye(3) + 0.1 * GRADIENT) - np.eye(3))
    assert relative(turned, turn @ stress(model, 0.1 * GRADIENT)) < 1e-12


@pytest.mark.parametrize("model", MATERIALS)
def test_tiny_strains_keep_their_digits_and_follow_the_tensor_at_rest(model):
    assert relative(stress(model, 1e-13 * GRADIENT), stress(model, 1e-13 * GRADIENT, linear=True)) < 1e-10
    strain = [(GRADIENT[i, j] + GRADIENT[j, i]) / (1 + (i == j)) for i, j in VOIGT]
    found = stress(model, GRADIENT, angle=0.0, linear=True)
    assert relative([found[at] for at in VOIGT], tensor_at_rest(material(model), None) @ strain) < 1e-12


@pytest.mark.parametrize(
    "constants",
    [{"youngs_modulus": 70, "poissons_ratio": 0.25}, {"longitudinal_speed": (84 / 2.8) ** 0.5, "shear_speed": 10**0.5}],
)
def test_other_pairs_of_constants(constants):
    tensor = tensor_at_rest(Material.model_validate({"model": "neo_hookean", "density": 2.8} | constants), 2.8)
    moduli = {name: values[0] for name, values in engineering_moduli(tensor[None]).items()}
    assert moduli == pytest.approx(
        {"youngs_modulus": 70, "poissons_ratio": 0.25, "shear_modulus": 28, "bulk_modulus": 140 / 3}
    )


def test_each_ply_is_stiffest_along_its_fibres():
    physics = physics_of(tiny(material={"model": "orthotropic", "density": 1.6, "plies": [90, 30]} | PLY))
    mesh = build_mesh(physics)
    kinds, tensors = cell_tensors(mesh, physics.material)
    for cell, angle in zip(mesh.centroids[:2, 2].argsort(), np.radians([90, 30]), strict=True):
        cos, sin = np.cos(angle), np.sin(angle)
        pull = np.array([cos**2, sin**2, 0, 0, 0, cos * sin])
        assert 1 / (pull @ np.linalg.solve(tensors[kinds[cell], 0], pull)) == pytest.approx(130)


def test_a_users_energy_gives_its_tensor():
    tensor = tensor_at_rest(Material.model_validate(CUSTOM | {"density": 1}), None)
    expected = np.diag([52.0 + 72, 52, 52, 26, 26, 26])
    expected[:3, :3] += 52
    assert relative(tensor, expected) < 1e-6


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        ("def energy(F): return ufl.inner(F, F) - 3", "not stress-free"),
        ("def energy(F): return ufl.inner(F - ufl.Identity(3), F - ufl.Identity(3))", "not objective"),
        ("def energy(F): return F", "scalar"),
        ("def energy(F, mu): return mu", "mu"),
        ("def other(F): pass", "must define"),
        ("def energy(F) return", "SyntaxError"),
    ],
)
def test_a_faulty_energy_is_refused(tmp_path, body, complaint):
    (tmp_path / "mine.py").write_text(f"import ufl\n{body}\n")
    with pytest.raises(UserError, match=rf"mine\.py: .*{complaint}"):
        tensor_at_rest(Material(model="custom", density=1, file=str(tmp_path / "mine.py")), None)
