"""Snakemake finds an executor by its package's name. This one is `--executor elastoscope`."""

from snakemake_interface_executor_plugins.settings import CommonSettings

from elastoscope.workflow.slurm.executor import Executor

__all__ = ["Executor", "common_settings"]

common_settings = CommonSettings(
    non_local_exec=True,
    implies_no_shared_fs=False,
    job_deploy_sources=False,
    auto_deploy_default_storage_provider=False,
)
