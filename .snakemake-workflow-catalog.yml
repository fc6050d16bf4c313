usage:
  mandatory-flags:
    desc: First enter the environment with `. envs/activate`, which builds Firedrake if it is missing.
  software-stack-deployment: {conda: false, apptainer: false, apptainer+conda: false}
  report: true
